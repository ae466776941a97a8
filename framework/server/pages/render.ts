import type { Request } from 'express';
import m from 'mithril';
import { HYDRATION_ID, type HydrationData, type Scope, slot } from '../../client/ui/scope.ts';
import { loadPage, OUTLET, type PageMatch, pageView, queryOf, type Site, titleOf } from '../../client/ui/site.ts';
import type { Identity, Runtime } from '../../router/caller.ts';
import { httpCaller } from '../../router/dispatch.ts';
import { dataBlock } from '../http/data-block.ts';
import { chooseLocale } from './locale.ts';
import { toMarkup } from './markup.ts';
import { Reads } from './reads.ts';
import { RenderStorage } from './render-storage.ts';

export interface Visit {
  request: Request;
  identity: Identity | undefined;
  found: PageMatch | undefined;
  /** Aborts when the visitor has gone. */
  signal: AbortSignal;
}

export interface Rendered {
  status: number;
  title: string;
  locale: string;
  /** `#app`, and the data that the browser hydrates it with. */
  html: string;
  /** Where the page asked to go instead. */
  redirect: string | undefined;
}

/** Renders a page in its layout, or the error page if it throws. It rejects only if that throws too. */
export async function renderPage(runtime: Runtime, site: Site, visit: Visit): Promise<Rendered> {
  const { request, identity, found, signal } = visit;
  const { settings } = runtime.services;
  slot.sparkgapPage ??= new RenderStorage();
  const storage = slot.sparkgapPage as RenderStorage;
  const locale = chooseLocale(request, site.translations?.locales);
  const user = identity ? JSON.parse(runtime.serialise(identity.user) ?? 'null') : null;

  async function draw(status: number, view: (now: Scope) => m.Children, failure?: string): Promise<Rendered> {
    const reads = new Reads(runtime, httpCaller(request, identity), signal);
    let redirect: string | undefined;
    const now: Scope = {
      path: request.path,
      params: found?.params ?? {},
      query: queryOf(/\?.*/s.exec(request.url)?.[0] ?? ''),
      props: {},
      base: settings.basePath,
      locale,
      settings: structuredClone(settings.public),
      go(url) {
        redirect = url;
      },
      render: { user, states: new Map(), request: (call) => storage.request(() => reads.request(call)) },
    };
    return storage.render(now, async () => {
      const markup = await toMarkup(m('div#app', m(site.layout, m(OUTLET, view(now)))));
      const hydration: Omit<HydrationData, 'answers'> = { locale, user, failure };
      const json = `${JSON.stringify(hydration).slice(0, -1)},"answers":[${reads.preloaded.join()}]}`;
      const html = `${markup}\n${dataBlock(HYDRATION_ID, json)}`;
      return { status: now.status ?? status, title: titleOf(site, now), locale, html, redirect };
    });
  }

  // Modules are imported outside any render, so that what they do at the top level cannot see a user.
  await site.translations?.load(locale);
  try {
    const loaded = await loadPage(site, found);
    const status = !found ? 404 : loaded.signIn && !user ? 401 : 200;
    return await draw(status, (now) => pageView(loaded, now, user !== null));
  } catch (error) {
    runtime.log.error({ err: error, path: request.path }, 'A page failed to render');
    const message = runtime.exposeErrors ? String((error as Error)?.message) : '';
    return draw(500, () => m(site.error, { message }), message);
  }
}
