import type { Config } from 'sparkgap';

export default {
  logLevel: 'error',
  // Every test user signs up from this one address.
  rateLimits: { 'signup by address': { times: 10_000 } },
} satisfies Config;
