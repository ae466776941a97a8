import type { Config } from 'sparkgap';

export default {
  logLevel: 'info',
} satisfies Config;
