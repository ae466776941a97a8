import type { PageTable } from 'sparkgap/ui';

export const menu = { href: '/export', label: 'articleExport.title' } as const;

export const pages: PageTable = {
  '/export': { load: () => import('./export.ts'), signedIn: true },
};
