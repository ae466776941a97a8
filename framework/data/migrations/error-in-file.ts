import { SetupError } from '../../base/setup-error.ts';

/** Wraps what a migration or a seed threw, and adds its line if the stack has it. `path` is without its extension. */
export function errorInFile(what: string, path: string, cause: unknown): SetupError {
  const stack = (cause instanceof Error && cause.stack) || '';
  const afterPath = stack.replaceAll('\\', '/').split(path).slice(1);
  const line = afterPath.map((text) => /^\.[jt]s:(\d+)/.exec(text)?.[1]).find(Boolean);
  const message = cause instanceof Error ? cause.message : String(cause);
  return new SetupError(`${what}: ${message}${line ? ` (line ${line})` : ''}`, { cause });
}
