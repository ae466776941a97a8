import { type Auth, COOKIE_PATH } from '../protocol/messages.ts';
import { serverPath } from './paths.ts';

const COOKIE_TIMEOUT = 5000;

/** A page's part in staying signed in: it has the server set the cookie, and tells the browser's other tabs. */
export class BrowserLogin {
  /** Set while the cookie is being brought in line with a change of login. It resolves when that is done. */
  pending: Promise<void> | undefined;
  readonly #endpoint: string;
  readonly #tabs: BroadcastChannel;
  #login: string | undefined;
  #isFirst = true;
  #isClosed = false;

  /** Returns undefined in Node and in a page of another host, where the app has no cookie. */
  static for(url: URL, follow: (token: string) => void): BrowserLogin | undefined {
    return typeof document !== 'undefined' && url.host === location.host ? new BrowserLogin(url, follow) : undefined;
  }

  private constructor(url: URL, follow: (token: string) => void) {
    this.#endpoint = serverPath(url, COOKIE_PATH);
    this.#tabs = new BroadcastChannel(this.#endpoint);
    this.#tabs.onmessage = ({ data: { login, token } }: MessageEvent<Auth>) => {
      if (token && login !== this.#login) follow(token);
    };
  }

  /** Other tabs are told only of a sign-in. They share the login, so they hear of a sign-out from the server. */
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
      fetch(this.#endpoint, { method: 'POST', headers, keepalive: true, signal: AbortSignal.timeout(COOKIE_TIMEOUT) });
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
