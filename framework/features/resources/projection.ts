import { isRecord } from '../../protocol/inspect.ts';
import type { Filter } from './options.ts';
import { isWithin } from './paths.ts';

/** Whether a query with this projection returns a dotted path as it is stored. */
export function returnsPath(projection: Filter | undefined, path: string): boolean {
  const entries = Object.entries(projection ?? {});
  const named = entries.find(([key]) => isWithin(path, key));
  if (named) return named[1] === 1 || named[1] === true;
  if (path === '_id') return true;
  const others = entries.filter(([key]) => key !== '_id');
  const includes = (value: unknown): boolean =>
    isRecord(value) ? !('$slice' in value || '$meta' in value) : Boolean(value);
  // A projection that includes one field leaves out all that it does not name.
  return !(others.length > 0 ? others : entries).some(([, value]) => includes(value));
}
