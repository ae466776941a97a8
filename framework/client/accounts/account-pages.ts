import type m from 'mithril';
import { currentPage, type PageLoader, type PageTable } from '../ui/index.ts';
import { type AccountPagesOptions, type Context, createContext } from './context.ts';
import { accountMenu } from './menu.ts';

export interface AccountPages {
  /** For the site's table of pages. */
  pages: PageTable;
  /** For the site's `signIn`. */
  signIn: PageLoader;
  /** For the site's header: links for a guest, and for a user the button that opens their profile. */
  Menu: m.ComponentTypes;
  /** Changes the language of the pages, and that of the user's mail. */
  setLocale(locale: string): Promise<void>;
}

type Page = Awaited<ReturnType<PageLoader>>;

/**
 * The pages for signing up and in, recovery and the profile. Each is loaded when it is first opened.
 *
 * ```ts
 * const accounts = accountPages({ primus, texts });
 * export const site: Site = { ...rest, pages: { '/': home, ...accounts.pages }, signIn: accounts.signIn };
 * ```
 */
export function accountPages(options: AccountPagesOptions): AccountPages {
  const { primus, texts } = options;
  const context = createContext(options);

  /** Makes the page's component only once, since Mithril would take a second one for another page. */
  function lazy(load: () => Promise<{ default(context: Context): Page['default'] }>): PageLoader {
    let page: Page | undefined;
    return async () => {
      const { default: create } = await load();
      page ??= { default: create(context) };
      return page;
    };
  }

  const signIn = lazy(() => import('./sign-in.ts'));
  return {
    pages: {
      '/signin': signIn,
      '/signup': lazy(() => import('./sign-up.ts')),
      '/forgot-password': lazy(() => import('./forgot-password.ts')),
      '/reset-password': lazy(() => import('./reset-password.ts')),
      '/verify-email': lazy(() => import('./verify-email.ts')),
      '/account': { load: lazy(() => import('./profile.ts')), signedIn: true },
    },
    signIn,
    Menu: accountMenu(context),
    async setLocale(locale) {
      await texts.setLocale(locale);
      // A later choice may have overtaken this one, so the page says which counts.
      if (primus.user) await primus.request('/account/locale', { locale: currentPage().locale });
    },
  };
}
