/** The path prefix under which the page's app is served, as behind a proxy: '' or '/prefix'. */
export const pageBase = (): string =>
  globalThis.document?.querySelector<HTMLMetaElement>('meta[name=sparkgap-base]')?.content ?? '';

/** One of the server's own paths, under the prefix of the URL given to `connect`. That URL may end in `/primus`. */
export const serverPath = (url: URL, path: string): string => url.pathname.replace(/(\/primus)?\/?$/, path);
