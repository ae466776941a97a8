/** The browser's side of pages: hydrating what the server rendered, and going from page to page. */
import m from 'mithril';
import { pageBase } from '../paths.ts';
import { carryOver } from './carry-over.ts';
import { chunk } from './chunk.ts';
import { unlock } from './mithril-internals.ts';
import { preload } from './preload.ts';
import { HYDRATION_ID, type HydrationData, type NavigateOptions, type Scope, slot } from './scope.ts';
import { findPage, type LoadedPage, loadPage, OUTLET, pageView, queryOf, type Site, titleOf } from './site.ts';

/** A history entry's state. */
interface Entry {
  id: number;
  props?: Record<string, unknown>;
}

const embedded = <Value>(id: string): Value => JSON.parse(document.getElementById(id)?.textContent ?? 'null');

/**
 * Hydrates the page that the server rendered into `#app`. On any other page, such as a plain view, it does nothing.
 *
 * ```ts
 * startPages(site);
 * ```
 */
export async function startPages(site: Site): Promise<void> {
  const root = document.getElementById('app');
  const hydration = embedded<HydrationData | null>(HYDRATION_ID);
  if (!root || !hydration) return;
  const { primus } = site;
  const base = pageBase();
  const pathOf = ({ pathname }: { pathname: string }): string => pathname.slice(base.length) || '/';
  const now = { base, locale: hydration.locale, settings: embedded('public-settings') ?? {}, go } as Scope;
  const scrolls = new Map<number, number>();
  let entry: Entry;
  let loaded: LoadedPage | undefined;
  let failure: string | undefined;
  /** Changes when the page must start afresh. */
  let key = 0;
  let wasOpen = false;
  let visits = 0;
  /** Scrolls to where the new page belongs. True once it could, which may take until its cells have loaded. */
  let restoreScroll: (() => boolean) | undefined;
  let wantsFocus = false;

  function go(url: string, { replace, props }: NavigateOptions): void {
    const target = new URL(url, location.href);
    if (!findPage(site.pages, pathOf(target))) return location[replace ? 'replace' : 'assign'](url);
    const state: Entry = { id: Math.random(), props };
    // The URL changes before the import. If a deploy has removed the chunk, the reload then opens the new page.
    history[replace || target.href === location.href ? 'replaceState' : 'pushState'](state, '', url);
    visit();
  }

  /** Loads the page of the address bar. False if a later visit has overtaken this one. */
  async function open(): Promise<boolean> {
    const turn = ++visits;
    const path = pathOf(location);
    const found = findPage(site.pages, path);
    // The first entry has no state, nor has one that a link to a #fragment made.
    if (!history.state?.id) history.replaceState({ id: Math.random(), props: path === now.path ? now.props : {} }, '');
    const next = await chunk(loadPage(site, found)).catch((error: Error) => error);
    if (turn !== visits) return false;
    if (path !== now.path || failure !== undefined) [key, wasOpen, wantsFocus] = [key + 1, false, true];
    [loaded, failure] = next instanceof Error ? [undefined, next.message] : [next, undefined];
    entry = history.state;
    Object.assign(now, {
      path,
      params: found?.params ?? {},
      query: queryOf(location.search),
      props: entry.props ?? {},
    });
    return true;
  }

  async function visit(): Promise<void> {
    if (entry) scrolls.set(entry.id, scrollY);
    const before = key;
    if (!(await open())) return;
    const top = scrolls.get(entry.id);
    const anchor = location.hash.slice(1);
    restoreScroll = () => {
      const target = top === undefined && anchor && document.getElementById(anchor);
      if (target) target.scrollIntoView();
      // A page whose query alone has changed stays where it is.
      else if (top !== undefined || key !== before) scrollTo(0, top ?? 0);
      return top === undefined ? target !== null : scrollY >= top - 1;
    };
    m.redraw();
  }

  /** The page has a root of its own, so that what it throws leaves the layout standing. */
  function drawPage({ dom }: m.VnodeDOM): void {
    const outlet = dom as HTMLElement;
    const render = m.render as (root: Element, view: m.Children, redraw: () => void) => void;
    wasOpen ||= primus.user !== null;
    let view: m.Children;
    try {
      view = loaded && failure === undefined && pageView(loaded, now, primus.user !== null, wasOpen);
      render(outlet, view || m(site.error, { message: failure ?? '' }), m.redraw);
    } catch (error) {
      if (failure !== undefined) throw error;
      unlock(view);
      console.error(error);
      [failure, key] = [String((error as Error)?.message), key + 1];
      return m.redraw();
    }
    document.title = titleOf(site, now);
    // A screen reader announces what has the focus. The heading may come only with a cell's value.
    if (wantsFocus && !outlet.contains(document.activeElement)) outlet.focus({ preventScroll: true });
    const heading = outlet.querySelector<HTMLElement>('h1');
    if (heading && document.activeElement === outlet) {
      heading.tabIndex = -1;
      heading.focus({ preventScroll: true });
    }
    wantsFocus = false;
    if (restoreScroll?.()) restoreScroll = undefined;
  }

  function removePage({ dom }: m.VnodeDOM): void {
    try {
      m.render(dom, null);
    } catch (error) {
      // A page that threw may be half drawn.
      console.error(error);
    }
  }

  // The page and the socket are signed in by the same cookie, so the page's user stands until the socket has answered.
  if (primus.state !== 'online') primus.user = hydration.user;
  primus.on('user', () => m.redraw());
  primus.on('state', () => m.redraw());

  // Without its texts not even the error page can be drawn, so then this rejects and the server's markup stays.
  await Promise.all([open(), chunk(Promise.resolve(site.translations?.load(now.locale)))]);
  failure ??= hydration.failure;
  wantsFocus = false;
  slot.sparkgapPage = { getStore: () => now };

  const restoreInput = carryOver(root);
  preload(primus, hydration.answers);
  m.mount(root, {
    view() {
      now.title = undefined;
      return m(
        site.layout,
        m.fragment({}, [m(OUTLET, { key, oncreate: drawPage, onupdate: drawPage, onremove: removePage })]),
      );
    },
  });
  // A preloaded value that no cell has used in the first draw would be stale by the time a later cell used it.
  preload(primus, []);
  restoreInput();

  addEventListener('popstate', visit);
  for (const type of ['wheel', 'touchmove', 'keydown', 'pointerdown']) {
    addEventListener(type, () => (restoreScroll = undefined), { passive: true });
  }
}
