const ONE_SLASH = /^\/(?!\/)[^\\\p{Cc}]*$/u;

/**
 * `given` if it is a path within the app, and otherwise "/". Browsers drop tabs, read a backslash as a slash and
 * resolve dots, and a proxy may decode the path first, so it must hold at each depth of encoding.
 */
export function localPath(given: unknown): string {
  if (typeof given !== 'string' || given.length > 1000 || !ONE_SLASH.test(given)) return '/';
  let path = given.replace(/[?#].*/s, '');
  for (let previous = ''; path !== previous; ) {
    if (!ONE_SLASH.test(path) || /\/\.\.? *(\/|$)/.test(path)) return '/';
    previous = path;
    path = path.replace(/%([0-7][\da-f])/gi, (_match, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  }
  return given;
}
