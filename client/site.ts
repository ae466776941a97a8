import type { PageTable, Site } from 'sparkgap/ui';
import { accounts } from './account-pages.ts';
import { Layout } from './components/layout.ts';
import { ErrorPage, NotFound } from './components/states.ts';
import * as modules from './modules.ts';
import { primus } from './primus.ts';
import { settings } from './settings.ts';
import { texts } from './texts.ts';

/** Every page of the app, for the server and the browser alike. The first pattern that matches wins. */
const pages: PageTable = {
  '/': () => import('./pages/home.ts'),
  ...accounts.pages,
};

for (const module of Object.values<{ pages: PageTable }>(modules)) Object.assign(pages, module.pages);

export const site: Site = {
  primus,
  pages,
  layout: Layout,
  notFound: NotFound,
  error: ErrorPage,
  signIn: accounts.signIn,
  translations: texts,
  title: (page) => (page ? `${page} · ${settings().title}` : settings().title),
};
