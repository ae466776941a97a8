import { type Auth, COOKIE_PATH } from '../protocol/messages.ts';

const COOKIE_WITHIN = 5000;

/** A page's part in staying signed in: it has the server set the cookie, and tells the browser's other tabs. */
export class BrowserLogin {
  /** Resolves when the cookie is as the last change of login needs it. Undefined while it is. */
  pending: Promise<void> | undefined;
  readonly #endpoint: string;
  readonly #tabs: BroadcastChannel;
  #login: string | undefined;
  #isFirst = true;
  #isClosed = false;

  /** There is a cookie only for a page of the app itself. */
  static for(url: URL, follow: (token: string) => void): BrowserLogin | undefined {
    return typeof document !== 'undefined' && url.host === location.host ? new BrowserLogin(url, follow) : undefined;
  }

  private constructor(url: URL, follow: (token: string) => void) {
    this.#endpoint = url.pathname.replace(/(\/primus)?\/?$/, COOKIE_PATH);
    this.#tabs = new BroadcastChannel(this.#endpoint);
    this.#tabs.onmessage = ({ data: { login, token } }: MessageEvent<Auth>) => {
      if (token && login !== this.#login) follow(token);
    };
  }

  /** Tabs share a login, so signing out reaches the others from the server. Only signing in needs telling. */
  changed({ login, token, reason }: Auth): void {
    // The first login came from the cookie. A tab that was signed out from elsewhere must not clear a newer one.
    const needsNoSync = this.#isFirst || (!token && reason !== 'request');
    this.#isFirst = false;
    if (login === this.#login) return;
    this.#login = login;
    const headers: Record<string, string> = token ? { Authorization: `Bearer ${token}` } : {};
    // The page may be left at any moment, hence `keepalive`.
    const sync = () =>
      needsNoSync ||
      fetch(this.#endpoint, { method: 'POST', headers, keepalive: true, signal: AbortSignal.timeout(COOKIE_WITHIN) });
    const tell = (): void => {
      if (this.pending === pending) this.pending = undefined;
      if (token && login === this.#login && !this.#isClosed) this.#tabs.postMessage({ login, token });
    };
    const pending = Promise.resolve(this.pending).then<unknown>(sync).then(tell, tell);
    this.pending = pending;
  }

  close(): void {
    this.#isClosed = true;
    this.#tabs.close();
  }
}
