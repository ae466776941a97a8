import type { IncomingMessage, ServerResponse } from 'node:http';

const RELOAD_PATH = '/_sparkgap/reload';

// The script that each page loads in development. Its URL holds the version that the page was rendered from, and the
// stream's first event holds the current version, so the page notices a change made while it was loading or
// disconnected. A hidden tab closes its stream, because a browser allows only six connections to a host. The dialog is
// styled through the CSSOM, which the Content-Security-Policy allows.
const SCRIPT = `const version = new URL(import.meta.url).searchParams.get('version');
let events;
let retry;
let dialog;
function show(error) {
  dialog?.remove();
  if (!error) return;
  dialog = document.createElement('dialog');
  dialog.setAttribute('role', 'alertdialog');
  dialog.setAttribute('aria-label', 'Build error');
  dialog.style.cssText = 'all:revert;width:min(60rem,85vw);padding:1.5rem;border:0;border-top:4px solid #f87171;' +
    'border-radius:8px;background:#1c1917;color:#fafaf9;box-shadow:0 0 0 100vmax #000a;outline:0';
  for (const [tag, text, style] of [
    ['h2', 'Build error', 'margin:0;font:600 1.25rem system-ui;color:#fca5a5'],
    ['pre', error, 'font:0.9rem/1.5 ui-monospace,monospace;white-space:pre-wrap;overflow-wrap:anywhere'],
    ['p', 'The page reloads when you save a fix. Escape closes this.', 'margin:0;font:0.9rem system-ui'],
  ]) {
    const part = dialog.appendChild(document.createElement(tag));
    part.textContent = text;
    part.style.cssText = 'all:revert;' + style;
  }
  document.documentElement.appendChild(dialog).showModal();
}
function listen() {
  clearTimeout(retry);
  events?.close();
  if (document.hidden) return;
  events = new EventSource(new URL('reload', import.meta.url));
  events.onmessage = ({ data }) => {
    const status = JSON.parse(data);
    show(status.error);
    if (status.error || status.version === version) return;
    events.close();
    location.reload();
  };
  events.onerror = () => {
    events.close();
    retry = setTimeout(listen, 100);
  };
}
document.addEventListener('visibilitychange', listen);
listen();
`;

/** Tells open pages in development to reload, or to show a build error. */
export class ReloadStream {
  readonly #pages = new Set<ServerResponse>();
  #status: { version: string; error?: string } = { version: '' };

  scriptUrl(basePath: string): string {
    return `${basePath}${RELOAD_PATH}.js?version=${this.#status.version}`;
  }

  /** A page shows `error` if there is one, and otherwise reloads unless it has this version. */
  announce(version: string, error?: string): void {
    this.#status = { version, error };
    for (const page of this.#pages) this.#send(page);
  }

  /** Whether the request was for the stream or its script, and so has been answered. */
  answer(request: IncomingMessage, response: ServerResponse): boolean {
    const path = request.url?.split('?')[0];
    if (path === `${RELOAD_PATH}.js`) {
      response.writeHead(200, { 'Content-Type': 'text/javascript', 'Cache-Control': 'no-store' }).end(SCRIPT);
      return true;
    }
    if (path !== RELOAD_PATH) return false;
    response.writeHead(200, {
      'Content-Type': 'text/event-stream',
      'Cache-Control': 'no-store',
      'X-Accel-Buffering': 'no',
      Connection: 'close',
    });
    this.#send(response);
    this.#pages.add(response);
    response.once('close', () => this.#pages.delete(response));
    return true;
  }

  close(): void {
    for (const page of this.#pages) page.end();
    this.#pages.clear();
  }

  #send(page: ServerResponse): void {
    page.write(`data: ${JSON.stringify(this.#status)}\n\n`);
  }
}
