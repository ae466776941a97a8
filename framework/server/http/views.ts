import { join } from 'node:path';
import type { Express } from 'express';
import nunjucks from 'nunjucks';
import type { Settings } from '../../base/settings/schema.ts';
import type { Assets } from './assets.ts';
import { dataBlock } from './data-block.ts';

/**
 * Renders app/views/*.njk with autoescape. Every view gets `public` (those settings), `base` (the path prefix),
 * `asset(path)` (the URL of a file of public/), and the tags of `styles` and `scripts`.
 */
export function useViews(app: Express, settings: Settings, assets: Assets): void {
  const folder = join(settings.root, 'app', 'views');
  const loader = new nunjucks.FileSystemLoader(folder, { noCache: settings.env !== 'production' });
  const views = new nunjucks.Environment(loader, { autoescape: true });
  views.express(app);
  app.set('view engine', 'njk');

  const data = [
    `<meta name="sparkgap-base" content=${quoted(settings.basePath)}>`,
    dataBlock('public-settings', JSON.stringify(settings.public)),
  ];
  app.locals.public = settings.public;
  app.locals.base = settings.basePath;
  app.locals.asset = assets.url;
  app.locals.styles = markup(() => assets.urls().styles.map((url) => `<link rel="stylesheet" href=${quoted(url)}>`));
  app.locals.scripts = markup(() => {
    const { classics, preloads, modules } = assets.urls();
    return [
      ...data,
      // Deferred scripts and modules run in the order of their tags.
      ...classics.map((url) => `<script defer src=${quoted(url)}></script>`),
      ...modules.map((url) => `<script type="module" src=${quoted(url)}></script>`),
      ...preloads.map((url) => `<link rel="modulepreload" href=${quoted(url)}>`),
    ];
  });
}

/** Trusted markup that is worked out only when a view prints it. */
function markup(tags: () => string[]): nunjucks.runtime.SafeString {
  const render = (): string => tags().join('\n');
  return Object.assign(new nunjucks.runtime.SafeString(''), { toString: render, valueOf: render });
}

const quoted = (text: string): string => `"${text.replaceAll('&', '&amp;').replaceAll('"', '&quot;')}"`;
