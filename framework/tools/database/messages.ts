/** The wording that the database commands share. */
import { SetupError } from '../../base/setup-error.ts';

/** A line's number, or words such as "document 3" for a file that has no lines. */
export type Place = number | string;

export const errorAt = (path: string, place: Place, problem: string): SetupError =>
  new SetupError(`${path}, ${typeof place === 'number' ? `line ${place}` : place}: ${problem}.`);

export const counted = (count: number, noun: string, plural = `${noun}s`): string =>
  `${count.toLocaleString('en')} ${count === 1 ? noun : plural}`;

/** An error's message as a sentence. */
export function reasonOf(error: unknown): string {
  if (error instanceof Error && error.name === 'AbortError') return 'Interrupted.';
  return (error instanceof Error ? error.message : String(error)).replace(/\.?$/, '.');
}
