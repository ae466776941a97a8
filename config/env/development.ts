import type { Config } from 'sparkgap';

export default {
  logLevel: 'debug',
} satisfies Config;
