import { existsSync, readdirSync } from 'node:fs';
import { extname, join } from 'node:path';
import express, { type RequestHandler } from 'express';
import { isRemote } from '../../base/settings/addresses.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { DIST, MANIFEST, type Manifest, ownStyles, readManifest, type Tag } from './manifest.ts';

/** The URLs of what every page loads. */
export interface PageUrls {
  styles: string[];
  classics: string[];
  preloads: string[];
  modules: string[];
}

/** Where a page's files come from: public/dist or its CDN, or the memory of `sparkgap dev`. */
export interface Assets {
  serve: RequestHandler;
  urls(): PageUrls;
  /** The URL of a file of public/. */
  url(path: string): string;
}

const ENCODINGS = [
  ['br', '.br'],
  ['gzip', '.gz'],
] as const;

const encodePath = (path: string): string => path.split('/').map(encodeURIComponent).join('/');

/** The build in public/dist. Without one, pages load no script, and their stylesheets as they are. */
export function builtAssets(settings: Settings): Assets {
  const { root, basePath, cdnBase } = settings;
  const manifest = readManifest(root);
  const urls = pageUrls(manifest, basePath, cdnBase);
  return {
    serve: express.Router().use(`/${DIST}`, serveDist(join(root, 'public', DIST))),
    urls: () => (manifest.styles ? urls : { ...urls, styles: ownStyleUrls(settings) }),
    url: (path) => assetUrl(manifest, path, basePath, cdnBase),
  };
}

export function pageUrls(manifest: Manifest, basePath: string, cdnBase?: string): PageUrls {
  const urlOf = ({ file, nocdn }: Tag): string =>
    isRemote(file) ? file : `${(!nocdn && cdnBase) || `${basePath}/${DIST}`}/${encodePath(file)}`;
  return {
    styles: (manifest.styles ?? []).map(urlOf),
    classics: manifest.classics.map(urlOf),
    preloads: manifest.preloads.map((file) => urlOf({ file })),
    modules: manifest.scripts.map((file) => urlOf({ file })),
  };
}

/** A file that the build has no copy of, such as an upload, comes from the app. */
export function assetUrl({ assets }: Manifest, path: string, basePath: string, cdnBase?: string): string {
  const [, name = '', suffix = ''] = /^\/*([^?#]*)(.*)$/s.exec(path) ?? [];
  if (!Object.hasOwn(assets, name)) return `${basePath}/${encodePath(name)}${suffix}`;
  return `${cdnBase ?? `${basePath}/${DIST}`}/${encodePath(assets[name] as string)}${suffix}`;
}

export function ownStyleUrls({ root, basePath, assets }: Settings): string[] {
  const listed = assets.styles.map((entry) => join(root, entry.replace(/#.*/, '')));
  return ownStyles(root)
    .filter((name) => !listed.includes(join(root, 'public', 'styles', name)))
    .map((name) => `${basePath}/styles/${encodeURIComponent(name)}`);
}

function serveDist(folder: string): RequestHandler {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: 'utf8' }) : [];
  const files = new Map(names.map((name) => name.replaceAll('\\', '/')).map((name) => [`/${encodePath(name)}`, name]));

  return (request, response, next) => {
    const name = files.get(request.path);
    if (name === undefined || (request.method !== 'GET' && request.method !== 'HEAD')) return next();
    // Browsers list gzip first and mean no preference by it.
    const [encoding, suffix = ''] =
      ENCODINGS.find(([coding, end]) => files.has(request.path + end) && request.acceptsEncodings(coding)) ?? [];
    // These are set only once the file is found, so that an error page gets none of them.
    const headers = {
      'Cache-Control': name === MANIFEST ? 'no-cache' : 'public, max-age=31536000, immutable',
      Vary: 'Accept-Encoding',
      // A CDN that pulls from the app passes these two on.
      'Access-Control-Allow-Origin': '*',
      'Cross-Origin-Resource-Policy': 'cross-origin',
      ...(encoding && { 'Content-Encoding': encoding }),
    };
    response.type(extname(name) || 'bin');
    response.sendFile(name + suffix, { root: folder, headers, acceptRanges: !encoding }, (error) => {
      if (!error || response.headersSent) return;
      for (const header of ['Content-Type', 'Content-Encoding']) response.removeHeader(header);
      const { status = 404 } = error as { status?: number };
      next(status === 404 ? undefined : error);
    });
  };
}
