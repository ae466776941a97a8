/** Dotted paths, such as `address.city`, and objects that have them as keys. */
import type { Filter } from './options.ts';

export const topOf = (path: string): string => path.split('.', 1)[0] as string;

/** Whether a path is `outer`, or lies below it. */
export const isWithin = (path: string, outer: string): boolean => path === outer || path.startsWith(`${outer}.`);

export function valueAt(value: unknown, keys: string[]): unknown {
  return keys.reduce((parent, key) => (parent as Filter | undefined)?.[key], value);
}

export function only(fields: Filter, isWanted: (path: string) => boolean): Filter {
  return Object.fromEntries(Object.entries(fields).filter(([path]) => isWanted(path)));
}
