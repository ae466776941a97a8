/** The table of pages, and the parts of drawing one that both sides share. */
import m from 'mithril';
import type { Client } from '../client.ts';
import type { PageAttrs, Scope } from './scope.ts';

/** Any component. The table cannot know which params each one names. */
type Drawable = { view: unknown } | ((vnode: never) => unknown) | (new (vnode: never) => unknown);

/** Imports a module whose default export is the page's component. */
export type PageLoader = () => Promise<{ default: Drawable }>;

export interface PageEntry {
  load: PageLoader;
  /** Anyone who is not signed in gets the site's `signIn` page in its place, with a 401. */
  signedIn?: boolean;
}

/** Pages by pattern: `/notes`, `/notes/:id`, `/files/:path...`. The first that matches wins. */
export type PageTable = Record<string, PageLoader | PageEntry>;

/**
 * An app's pages. The server is given it with `server.pages.serve(site)`, and the browser with `startPages(site)`.
 *
 * ```ts
 * export const site: Site = {
 *   primus,
 *   layout: Layout,
 *   pages: { '/notes/:id': () => import('./pages/note.ts') },
 *   notFound: NotFound,
 *   error: ErrorPage,
 * };
 * ```
 */
export interface Site {
  /** From `pageClient()`. */
  primus: Pick<Client, 'user' | 'state'> & {
    on(name: 'user' | 'state', listener: () => void): unknown;
  };
  /** Stays mounted from page to page. The page is its child. */
  layout: m.ComponentTypes;
  pages: PageTable;
  notFound: m.ComponentTypes;
  /** For a page that throws or does not load. It is not lazy, since it must show when nothing can be fetched. */
  error: m.ComponentTypes<{ message: string }>;
  /** Shown in place of a `signedIn` page until there is a user. */
  signIn?: PageLoader;
  /** From `translations()`. */
  translations?: { locales: readonly string[]; load(locale: string): Promise<void> };
  /** Makes the document's title from the page's. */
  title?(pageTitle: string | undefined): string;
}

export interface PageMatch {
  entry: PageEntry;
  params: Record<string, string>;
}

/** A page's components, once they have been imported. */
export interface LoadedPage {
  page: m.ComponentTypes<PageAttrs<string>>;
  signIn?: m.ComponentTypes<PageAttrs<string>>;
}

export function findPage(pages: PageTable, path: string): PageMatch | undefined {
  let segments: string[];
  try {
    segments = split(path).map(decodeURIComponent);
  } catch {
    return undefined;
  }
  for (const [pattern, entry] of Object.entries(pages)) {
    const params = match(split(pattern), segments);
    if (params) return { entry: typeof entry === 'function' ? { load: entry } : entry, params };
  }
  return undefined;
}

const split = (path: string): string[] => path.replace(/\/$/, '').split('/');

function match(parts: string[], segments: string[]): Record<string, string> | undefined {
  const params: Record<string, string> = {};
  for (const [index, part] of parts.entries()) {
    const [, name, rest] = /^:(\w+)(\.\.\.)?$/.exec(part) ?? [];
    const segment = segments[index];
    if (name ? !segment : part !== segment) return undefined;
    if (name && rest) return { ...params, [name]: segments.slice(index).join('/') };
    if (name) params[name] = segment as string;
  }
  return parts.length === segments.length ? params : undefined;
}

export async function loadPage(site: Site, found: PageMatch | undefined): Promise<LoadedPage> {
  if (!found) return { page: site.notFound as LoadedPage['page'] };
  const { load, signedIn } = found.entry;
  const [page, signIn] = await Promise.all([load(), signedIn ? site.signIn?.() : undefined]);
  if (!page.default) throw new TypeError("A page's module must have its component as the default export.");
  return { page: page.default, signIn: signIn?.default } as LoadedPage;
}

/**
 * If the user is signed out while a page is open (`wasOpen`), it stays mounted but hidden, which keeps what was typed.
 */
export function pageView({ page, signIn }: LoadedPage, now: Scope, hasUser: boolean, wasOpen = false): m.Children {
  const attrs = { params: now.params, query: now.query, props: now.props };
  if (!signIn) return m(page, attrs);
  return [(hasUser || wasOpen) && m('div', { hidden: !hasUser }, m(page, attrs)), !hasUser && m(signIn, attrs)];
}

export const queryOf = (search: string): Record<string, string> => Object.fromEntries(new URLSearchParams(search));

export const titleOf = (site: Site, { title }: Scope): string => site.title?.(title) ?? title ?? '';

/** The element that holds the page, within the layout. */
export const OUTLET = 'div#page[tabindex=-1]';
