import type { Config } from 'sparkgap';

export default {
  logLevel: 'error',
} satisfies Config;
