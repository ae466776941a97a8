import { RequestError } from '../protocol/errors.ts';

export const MAX_PATH_LENGTH = 2048;

/** Escapes that stay until the path is split: the separators, "%" itself, and the line ends that "." misses. */
const RESERVED = /(%(?:2F|3F|23|25|26|3D|0A|0D|E2%80%A[89]))/gi;

/**
 * Decodes every escape that cannot change how the path splits, so that `/caf%C3%A9` and `/café` match alike.
 * `decodeValue` does the rest, so that each escape is decoded exactly once.
 */
export function normalisePath(path: string): string {
  if (path.length > MAX_PATH_LENGTH) {
    throw new RequestError('bad_path', `The route is longer than ${MAX_PATH_LENGTH} characters`);
  }
  if (!path.includes('%')) return path;
  try {
    return path
      .split(RESERVED)
      .map((part, index) => (index % 2 ? part : decodeURIComponent(part)))
      .join('');
  } catch {
    throw new RequestError('bad_path', `The route ${path} has a bad escape. Encode values with encodeURIComponent.`);
  }
}

/** Finishes decoding a piece of a normalised path. */
export function decodeValue(value: string): string {
  return value.includes('%') ? value.replace(RESERVED, decodeURIComponent) : value;
}

export type Query = Record<string, string | string[]>;

/** Reads a query as crossroads does: a repeated name gives a list, "+" stays "+", and an empty pair ends it. */
export function parseQuery(text: string): Query {
  const query: Query = {};
  for (const pair of text.replace('?', '').split('&')) {
    if (pair === '') break;
    const equals = pair.indexOf('=');
    const name = decodeValue(pair.slice(0, Math.max(equals, 0)));
    const value = decodeValue(pair.slice(equals + 1));
    if (name === '__proto__') throw new RequestError('forbidden_key', 'The query has a key named "__proto__"');
    const earlier = Object.hasOwn(query, name) ? query[name] : undefined;
    if (Array.isArray(earlier)) earlier.push(value);
    else query[name] = earlier === undefined ? value : [earlier, value];
  }
  return query;
}

/** Tests whether a normalised path is `prefix` or lies under it, with the same leniency as matching a route. */
export function prefixTest(prefix: string): RegExp {
  const escaped = trimSlashes(prefix).replace(/[\\^$.*+?()[\]|]/g, '\\$&');
  return new RegExp(escaped ? `^/*${escaped.replace(/\{\w+\}/g, '[^/]+')}($|[/?#])` : '', 'i');
}

export function trimSlashes(path: string): string {
  return path.replace(/^\/|\/$/g, '');
}
