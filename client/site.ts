import type { PageTable, Site } from 'sparkgap/ui';
import { Layout } from './components/layout.ts';
import { ErrorPage, NotFound } from './components/states.ts';
import * as modules from './modules.ts';
import { primus } from './primus.ts';
import { settings } from './settings.ts';
import { texts } from './texts.ts';

/** Every page of the app, for the server and the browser alike. The first pattern that matches wins. */
const pages: PageTable = {
  '/': () => import('./pages/home.ts'),
  '/signin': () => import('./pages/account/sign-in.ts'),
  '/signup': () => import('./pages/account/sign-up.ts'),
  '/forgot-password': () => import('./pages/account/forgot-password.ts'),
  '/reset-password': () => import('./pages/account/reset-password.ts'),
  '/verify-email': () => import('./pages/account/verify-email.ts'),
  '/account': { load: () => import('./pages/account/profile.ts'), signedIn: true },
};

for (const module of Object.values<{ pages: PageTable }>(modules)) Object.assign(pages, module.pages);

export const site: Site = {
  primus,
  pages,
  layout: Layout,
  notFound: NotFound,
  error: ErrorPage,
  signIn: () => import('./pages/account/sign-in.ts'),
  translations: texts,
  title: (page) => (page ? `${page} · ${settings().title}` : settings().title),
};
