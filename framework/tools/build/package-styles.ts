import { fileURLToPath } from 'node:url';
import { pathFrom } from './files.ts';

/** Sparkgap's own stylesheets, by the names under which `assets.styles` lists them. */
const STYLES = new Map([['sparkgap/accounts.css', new URL('../../client/accounts/styles.css', import.meta.url)]]);

/**
 * The file to read for a stylesheet's path. One of Sparkgap's keeps its listed name as its path, as if it lay in the
 * app's folder, so that the source map does not say where this machine has the package.
 */
export function styleFile(root: string, path: string): string {
  const own = STYLES.get(pathFrom(root, path));
  return own ? fileURLToPath(own) : path;
}
