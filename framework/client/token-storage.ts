/** Keeps a browser signed in through a reload. Storage is absent in Node, and throws where a browser blocks it. */
export class TokenStorage {
  readonly #key: string;

  constructor(url: URL) {
    this.#key = `sparkgap token ${url.host}${url.pathname}`;
  }

  read(): string | undefined {
    try {
      return window.localStorage.getItem(this.#key) ?? undefined;
    } catch {
      return undefined;
    }
  }

  write(token: string | undefined): void {
    try {
      if (token) window.localStorage.setItem(this.#key, token);
      else window.localStorage.removeItem(this.#key);
    } catch {
      // The user stays signed in until the page is left.
    }
  }
}
