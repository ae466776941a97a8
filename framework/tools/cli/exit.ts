import { inspect } from 'node:util';
import { SetupError } from '../../base/setup-error.ts';

/** One line for a fault in the set-up, the place for a syntax error, and the stack for anything else. */
export function describeError(error: unknown): string {
  if (error instanceof SetupError) return error.message.replace(/\s*\n\s*/g, ' ');
  if (error instanceof Error && error.name === 'TransformError') return error.message;
  return inspect(error);
}

/** Exits once the output is written: a pipe may still hold some of it. */
export async function exit(code: number): Promise<never> {
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
  process.exit(code);
}

export function exitWithError(error: unknown): Promise<never> {
  console.error(describeError(error));
  return exit(1);
}
