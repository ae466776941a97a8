/** What a view may know of its page, and do with it. All of it works on both sides. */
import m from 'mithril';
import { type CurrentPage, type NavigateOptions, requireScope } from './scope.ts';

/**
 * The page that is being drawn.
 *
 * ```ts
 * m('a', { 'aria-current': currentPage().path === '/notes' && 'page' });
 * ```
 */
export const currentPage = (): Readonly<CurrentPage> => requireScope();

/**
 * Names the page. Call it from a view: the last call of a draw counts.
 *
 * ```ts
 * setTitle(note.title);
 * ```
 */
export function setTitle(title: string): void {
  requireScope().title = title;
}

/**
 * Sets the HTTP status of a page that the server renders. Call it from a view.
 *
 * ```ts
 * setStatus(error.status);
 * ```
 */
export function setStatus(status: number): void {
  requireScope().status = status;
}

/**
 * The URL of one of the app's paths, under its prefix. It refuses whatever would lead to another site.
 *
 * ```ts
 * m('form', { action: urlOf('/search') });
 * ```
 */
export function urlOf(path: string): string {
  // Browsers drop tabs and line breaks from a URL, and read a backslash as a slash.
  if (!/^\/(?![\t\n\r]*[/\\])/.test(path))
    throw new TypeError(`"${path}" is not a path of this app, such as "/notes".`);
  return requireScope().base + path;
}

/**
 * Goes to one of the app's paths. On the server, the reply is a redirect.
 *
 * ```ts
 * navigate(`/notes/${note._id}`, { replace: true, props: { justCreated: true } });
 * ```
 */
export function navigate(path: string, options: NavigateOptions = {}): void {
  requireScope().go(urlOf(path), options);
}

export interface LinkAttrs extends m.Attributes, NavigateOptions {
  href: string;
}

/**
 * A link to one of the app's paths. A page of the table opens with no reload, and any other path as usual.
 *
 * ```ts
 * m(Link, { href: '/notes', class: 'button' }, 'Notes');
 * ```
 */
export const Link: m.Component<LinkAttrs> = {
  view({ attrs: { href, replace, props, ...attrs }, children }) {
    const url = urlOf(href);
    const onclick = (event: MouseEvent): void => {
      attrs.onclick?.(event);
      const { target, download } = attrs;
      const isModified = event.button || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey;
      if (event.defaultPrevented || isModified || target || download != null) return;
      event.preventDefault();
      requireScope().go(url, { replace, props });
    };
    return m('a', { ...m.censor(attrs), href: url, onclick }, children);
  },
};
