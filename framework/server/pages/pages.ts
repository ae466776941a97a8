import { extname } from 'node:path';
import type { Request, RequestHandler } from 'express';
import nunjucks from 'nunjucks';
import { SetupError } from '../../base/setup-error.ts';
import { findPage, type Site } from '../../client/ui/site.ts';
import type { Runtime } from '../../router/caller.ts';
import { scheduleIdentify } from '../../router/dispatch.ts';
import { renderPage } from './render.ts';

/** `server.pages`. */
export interface Pages {
  /**
   * Renders the site's pages, and its not-found page, for whatever no Express route has answered. The view, by default
   * app/views/page.njk, is given `page`, `title` and `locale`.
   *
   * ```ts
   * export default (_app: Express, _crossroads: Router, server: Services) => server.pages.serve(site);
   * ```
   */
  serve(site: Site, options?: { view?: string }): void;
}

/** `handler` goes after the app's Express routes. */
export function createPages(): { pages: Pages; handler(runtime: Runtime): RequestHandler } {
  let served: { site: Site; view: string } | undefined;

  function serve(site: Site, { view = 'page' } = {}): void {
    if (served) throw new SetupError('server.pages.serve() is called twice. Put all the pages in one table.');
    check(site);
    served = { site, view };
  }

  const handler =
    (runtime: Runtime): RequestHandler =>
    async (request, response, next) => {
      if (!served || (request.method !== 'GET' && request.method !== 'HEAD')) return next();
      const { site, view } = served;
      const found = findPage(site.pages, request.path);
      if (!found && !wantsPage(request)) return next();

      if (runtime.capacity.isExceeded) return void response.set('Retry-After', '1').sendStatus(503);
      const gone = new AbortController();
      response.once('close', () => gone.abort());
      const identity = await scheduleIdentify(runtime, request, () => runtime.services.accounts.identifyPage(request));
      const visit = { request, identity, found, signal: gone.signal };
      const { status, title, locale, html, redirect } = await renderPage(runtime, site, visit);

      response.set('Cache-Control', identity ? 'private, no-store' : 'no-cache');
      response.vary('Accept-Language').vary('Cookie').vary('Authorization');
      if (redirect) return response.redirect(redirect);
      if (!found) response.vary('Accept');
      if (status === 401) response.set('WWW-Authenticate', 'Bearer');
      response.status(status).set('Content-Language', locale);
      response.render(view, { page: new nunjucks.runtime.SafeString(html), title, locale });
    };

  return { pages: { serve }, handler };
}

/** A missing script or image is not worth a render, and a client that asks for JSON gets that. */
function wantsPage(request: Request): boolean {
  if (request.accepts('html', 'json') !== 'html') return false;
  return !extname(request.path) || Boolean(request.headers.accept?.includes('text/html'));
}

const PATTERN = /^(\/([^/:{}*?#]*|:\w+))*(\/:\w+\.\.\.)?$/;

function check({ pages, signIn }: Site): void {
  for (const [pattern, entry] of Object.entries(pages)) {
    // Routes write a param as {id}, so that is the likeliest mistake.
    const mended = pattern.replace(/\{(\w+)(\*?)\}/g, (_param, name, rest) => `:${name}${rest && '...'}`);
    if (!PATTERN.test(pattern) && PATTERN.test(mended)) {
      throw new SetupError(
        `The page "${pattern}" needs a pattern in Mithril's form, not a route's. Write "${mended}".`,
      );
    }
    if (!PATTERN.test(pattern) || !pattern) {
      throw new SetupError(
        `The page "${pattern}" needs a pattern such as "/notes", "/notes/:id" or "/files/:path...".`,
      );
    }
    const { load, signedIn } = typeof entry === 'function' ? { load: entry, signedIn: false } : entry;
    if (typeof load !== 'function') {
      throw new SetupError(`The page "${pattern}" needs a loader, such as () => import('./pages/note.ts').`);
    }
    if (signedIn && !signIn)
      throw new SetupError(`The page "${pattern}" is signedIn, so the site needs a signIn page.`);
  }
}
