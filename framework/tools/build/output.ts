import { posix } from 'node:path';
import { hashOf } from './files.ts';

/** A build's output, by name. */
export type Files = Map<string, string | Uint8Array>;

/** What a step of the build needs, and where it puts its output. */
export interface BuildContext {
  root: string;
  files: Files;
  minify: boolean;
}

/** Adds a file under a name that changes with its content and needs no escaping, and returns that name. */
export function emit(files: Files, path: string, content: string | Uint8Array): string {
  const { name, ext } = posix.parse(path.replaceAll('\\', '/'));
  const hashed = `${name}-${hashOf(content)}${ext}`.replace(/[^\w.-]|^\./g, '_');
  files.set(hashed, content);
  return hashed;
}

/** Adds a script or a stylesheet with its source map. */
export function emitMapped(files: Files, path: string, code: string, map: string): string {
  const comment = `# sourceMappingURL=${emit(files, `${path}.map`, map)}`;
  return emit(files, path, `${code}\n${path.endsWith('.css') ? `/*${comment} */` : `//${comment}`}\n`);
}
