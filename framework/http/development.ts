import { randomUUID } from 'node:crypto';
import { extname } from 'node:path';
import express, { type Response } from 'express';
import { type Assets, DIST } from './assets.ts';

/** Sent by `sparkgap dev` to its server once it listens, and then whenever open pages should reload. */
export interface BundleMessage {
  type: 'bundle';
  scripts: string[];
  files: Map<string, string | Uint8Array>;
}

const RELOAD_PATH = '/_sparkgap/reload';

// A page knows the version it was rendered from, and the stream opens with the current one, so a change made while
// the page was loading or disconnected is not missed. Hidden tabs hang up: a browser allows six connections a host.
const RELOAD_SCRIPT = `const version = new URL(import.meta.url).searchParams.get('version');
let events;
let retry;
function listen() {
  clearTimeout(retry);
  events?.close();
  if (document.hidden) return;
  events = new EventSource('${RELOAD_PATH}');
  events.onmessage = ({ data }) => {
    if (data === version) return;
    events.close();
    location.reload();
  };
  events.onerror = () => {
    events.close();
    retry = setTimeout(listen, 250);
  };
}
document.addEventListener('visibilitychange', listen);
listen();
`;

/**
 * Serves the bundle that `sparkgap dev` sends over IPC, and tells open pages to reload when another arrives.
 * It stays in memory, so that no page gets half a file and public/dist only ever holds a production build.
 */
export function developmentAssets(): Assets {
  const pages = new Set<Response>();
  let bundle: BundleMessage | undefined;
  let version = '';

  const firstBundle = new Promise<void>((resolve) => {
    process.on('message', (message: BundleMessage) => {
      if (message.type !== 'bundle') return;
      bundle = message;
      version = randomUUID();
      for (const page of pages) page.write(`data: ${version}\n\n`);
      resolve();
    });
  });
  // The supervisor stops this server by disconnecting. Open streams would hold up the graceful close.
  process.once('disconnect', () => {
    for (const page of pages) page.destroy();
  });

  const serve = express.Router();
  serve.use((_request, _response, next) => firstBundle.then(() => next()));
  serve.get(`${RELOAD_PATH}.js`, (_request, response) => response.type('js').send(RELOAD_SCRIPT));
  serve.get(RELOAD_PATH, (_request, response) => {
    if (!process.connected) return void response.destroy();
    response.writeHead(200, { 'Content-Type': 'text/event-stream', 'Cache-Control': 'no-store' });
    response.write(`data: ${version}\n\n`);
    pages.add(response);
    response.once('close', () => pages.delete(response));
  });
  serve.get(`/${DIST}/*path`, (request, response, next) => {
    const name = request.params.path.join('/');
    const content = bundle?.files.get(name);
    if (content === undefined) return next();
    response.type(extname(name)).set('Cache-Control', 'no-cache').send(Buffer.from(content));
  });

  return {
    serve,
    scriptUrls: () => [
      `${RELOAD_PATH}.js?version=${version}`,
      ...(bundle?.scripts ?? []).map((name) => `/${DIST}/${name}`),
    ],
  };
}
