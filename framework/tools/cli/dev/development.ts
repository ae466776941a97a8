import { randomUUID } from 'node:crypto';
import { extname } from 'node:path';
import express from 'express';
import type { Settings } from '../../../base/settings/schema.ts';
import { type Assets, assetUrl, ownStyleUrls, pageUrls } from '../../../server/http/assets.ts';
import { DIST, emptyManifest, type Manifest } from '../../../server/http/manifest.ts';
import { ReloadStream } from './reload.ts';

/** Sent by `sparkgap dev` to its server once it listens, and then whenever open pages should reload. */
export interface BundleMessage {
  type: 'bundle';
  scripts: string[];
  files: Map<string, string | Uint8Array>;
  /** Why the latest save did not build. The rest is then the last bundle that did. */
  error?: string;
}

/**
 * Serves the bundle that `sparkgap dev` sends over IPC, and tells open pages to reload when another arrives.
 * It stays in memory, so that no page gets half a file and public/dist only ever holds a production build.
 */
export function developmentAssets(settings: Settings): Assets {
  const { basePath } = settings;
  const reload = new ReloadStream();
  let manifest: Manifest = emptyManifest();
  let served: BundleMessage['files'] = new Map();

  async function adopt({ scripts, files, error }: BundleMessage): Promise<void> {
    let listed: Partial<Manifest> = {};
    try {
      listed = await buildListed(settings, files);
    } catch (fault) {
      console.error((fault as Error).message);
      error ??= (fault as Error).message;
    }
    manifest = { ...emptyManifest(), ...listed, scripts };
    served = files;
    reload.announce(randomUUID(), error);
  }

  const firstBundle = new Promise<void>((resolve) => {
    let last = Promise.resolve();
    process.on('message', (message: BundleMessage) => {
      if (message.type === 'bundle') last = last.then(() => adopt(message)).then(resolve);
    });
    // The supervisor stops this server by disconnecting. Open and waiting requests would hold up the graceful close.
    process.once('disconnect', () => {
      reload.close();
      resolve();
    });
  });

  const serve = express.Router();
  serve.use(async (request, response, next) => {
    await firstBundle;
    if (!process.connected) response.destroy();
    else if (!reload.answer(request, response)) next();
  });
  serve.get(`/${DIST}/*path`, (request, response, next) => {
    const name = request.params.path.join('/');
    const content = served.get(name);
    if (content === undefined) return next();
    response.type(extname(name)).set('Cache-Control', 'no-cache').send(Buffer.from(content));
  });

  return {
    serve,
    url: (path) => assetUrl(manifest, path, basePath),
    urls() {
      const urls = pageUrls(manifest, basePath);
      return {
        ...urls,
        styles: [...urls.styles, ...ownStyleUrls(settings)],
        modules: [reload.scriptUrl(basePath), ...urls.modules],
      };
    },
  };
}

/** Only the server knows the settings, so it builds what they list. Most apps list nothing, and load no tool for it. */
async function buildListed({ root, assets }: Settings, files: BundleMessage['files']): Promise<Partial<Manifest>> {
  if (assets.scripts.length + assets.styles.length === 0) return {};
  const { buildScripts } = await import('../../build/scripts.ts');
  const { buildStyles } = await import('../../build/styles.ts');
  const context = { root, files, minify: false };
  return { classics: await buildScripts(context, assets.scripts), styles: await buildStyles(context, assets.styles) };
}
