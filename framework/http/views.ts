import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Express } from 'express';
import nunjucks from 'nunjucks';
import type { Settings } from '../settings/schema.ts';
import type { Assets } from './assets.ts';

/**
 * Renders app/views/*.njk with autoescape. Every view gets `public` (those settings), `styles` (a tag for each
 * public/styles/*.css) and `scripts` (the public settings as JSON, and the bundle's tags).
 */
export function useViews(app: Express, settings: Settings, assets: Assets): void {
  const production = settings.env === 'production';
  const folder = join(settings.root, 'app', 'views');
  const loader = new nunjucks.FileSystemLoader(folder, { noCache: !production });
  const views = new nunjucks.Environment(loader, { autoescape: true });
  views.express(app);
  app.set('view engine', 'njk');

  const fixedStyles = production ? styleTags(settings.root) : undefined;
  const settingsTag = jsonTag('public-settings', settings.public);
  app.locals.public = settings.public;
  app.locals.styles = markup(() => fixedStyles ?? styleTags(settings.root));
  app.locals.scripts = markup(() => [settingsTag, ...assets.scriptUrls().map(scriptTag)].join('\n'));
}

/** Trusted markup that is worked out only when a view prints it. */
function markup(render: () => string): nunjucks.runtime.SafeString {
  return Object.assign(new nunjucks.runtime.SafeString(''), { toString: render, valueOf: render });
}

function styleTags(root: string): string {
  const folder = join(root, 'public', 'styles');
  return (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => name.endsWith('.css') && !name.startsWith('.'))
    .sort()
    .map((name) => `<link rel="stylesheet" href="/styles/${encodeURIComponent(name)}">`)
    .join('\n');
}

function scriptTag(url: string): string {
  return `<script type="module" src="${encodeURI(url)}"></script>`;
}

/** A data block is never run, so the Content-Security-Policy allows it. Without `<`, no value can close it. */
function jsonTag(id: string, value: unknown): string {
  return `<script type="application/json" id="${id}">${JSON.stringify(value).replaceAll('<', '\\u003c')}</script>`;
}
