import type Q from 'q';
import type { RouteCall } from '../../protocol/messages.ts';
import type { ClientUser } from '../client.ts';
import type { Preloaded } from './preload.ts';

/** What a page's component is given. */
export interface PageAttrs<Param extends string = never, Props = Record<string, unknown>> {
  /** The decoded values of the page's pattern. */
  params: Record<Param, string>;
  query: Record<string, string | undefined>;
  /** What `navigate` or a `Link` passed along. A page that is opened by its URL gets none. */
  props: Partial<Props>;
}

/** The page that is being drawn. */
export interface CurrentPage extends PageAttrs<string> {
  /** Without the app's prefix and the query. */
  path: string;
  /** The app's path prefix: '' or '/prefix'. */
  base: string;
  locale: string;
  /** The `public` section of the settings. */
  settings: Record<string, unknown>;
}

export interface NavigateOptions {
  /** Takes the place of the current history entry. */
  replace?: boolean;
  /** For the next page's `attrs.props`. They are kept with the history entry, so they must be plain data. */
  props?: Record<string, unknown>;
}

export interface Scope extends CurrentPage {
  title?: string;
  status?: number;
  go(url: string, options: NavigateOptions): void;
  /** Only on the server. */
  render?: {
    user: ClientUser | null;
    request(call: RouteCall): Q.Promise<unknown>;
    /** The state of each store, for this render alone. */
    states: Map<object, unknown>;
  };
}

/** What the server embeds in a page for the browser to hydrate it with. */
export interface HydrationData {
  locale: string;
  user: ClientUser | null;
  answers: Preloaded[];
  /** Set if the page threw. It is the error's message, or '' where that is kept from clients. */
  failure?: string;
}

export const HYDRATION_ID = 'sparkgap-page';

/**
 * Views are plain functions of shared modules, so which page they draw has to be ambient. A browser puts its one page
 * in this slot. A server puts an AsyncLocalStorage there, which gives each render its own.
 */
export const slot = globalThis as { sparkgapPage?: { getStore(): Scope | undefined } };

export const scope = (): Scope | undefined => slot.sparkgapPage?.getStore();

export function requireScope(): Scope {
  const found = scope();
  if (!found)
    throw new Error('No page is being drawn. Call this from a view or a handler, not at the top of a module.');
  return found;
}
