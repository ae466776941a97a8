import type { Config } from 'sparkgap';

/** The base. The file for NODE_ENV extends it, and the environment overrides both. */
export default {
  // Only this section reaches the browser.
  public: { title: 'Sparkgap' },
} satisfies Config;
