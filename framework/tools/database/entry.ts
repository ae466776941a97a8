import { SetupError } from '../../base/setup-error.ts';
import type { Fields } from './values.ts';

/** A line's number, or words such as "document 3" for a file that has no lines. */
export type Place = number | string;

/** A document that was read from a file. */
export interface Entry {
  fields: Fields;
  /** Where it begins. */
  place: Place;
}

export const faultAt = (path: string, place: Place, problem: string): SetupError =>
  new SetupError(`${path}, ${typeof place === 'number' ? `line ${place}` : place}: ${problem}.`);
