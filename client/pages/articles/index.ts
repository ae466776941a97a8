import type { PageTable } from 'sparkgap/ui';

export const menu = { href: '/articles', label: 'articles.title' } as const;

export const pages: PageTable = {
  '/articles': () => import('./list.ts'),
  '/articles/new': { load: () => import('./new.ts'), signedIn: true },
  '/articles/:id': () => import('./detail.ts'),
  '/articles/:id/edit': { load: () => import('./edit.ts'), signedIn: true },
};
