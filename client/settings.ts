import { currentPage } from 'sparkgap/ui';

/** The `public` section of config/env/. */
export const settings = () => currentPage().settings as { title: string };
