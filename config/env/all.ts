import type { Config } from 'sparkgap';

/** The base. The file for NODE_ENV extends it, and the environment overrides both. */
export default {
  // Only this section reaches the browser.
  public: { title: 'Sparkgap' },
  // These come before the files of public/styles/, which can override them.
  assets: { styles: ['sparkgap/accounts.css'] },
} satisfies Config;
