import { RequestError } from '../protocol/errors.ts';
import { isRecord } from '../protocol/inspect.ts';

const MAX_FIELDS = 100;
const FIELD = /^[^.]+(\.[^.]+){0,15}$/;

/** What is wrong with a client's `output`, if anything. */
export function checkOutput(output: unknown): RequestError | undefined {
  if (output === undefined) return undefined;
  const isField = (field: unknown): boolean => typeof field === 'string' && field.length <= 256 && FIELD.test(field);
  if (Array.isArray(output) && output.length <= MAX_FIELDS && output.every(isField)) return undefined;
  return new RequestError(
    'bad_message',
    `"output" must list up to ${MAX_FIELDS} fields, as in ["title", "user.displayName"]`,
  );
}

/**
 * Works on what the serialiser has let through, so asking for a hidden field gets nothing. An empty list trims nothing.
 */
export function trim(json: string | undefined, output: readonly string[] | undefined): string | undefined {
  if (json === undefined || !output?.length) return json;
  return JSON.stringify(pick(JSON.parse(json), treeOf(output.map((field) => field.split('.')))));
}

/** The keys that are asked for, each with those below it, or with nothing where all of it is. */
type Tree = Map<string, Tree | undefined>;

function treeOf(paths: string[][]): Tree {
  const heads = new Set(paths.map(([head]) => head as string));
  return new Map(
    Array.from(heads, (key) => {
      const within = paths.filter(([head]) => head === key).map((path) => path.slice(1));
      return [key, within.some((rest) => rest.length === 0) ? undefined : treeOf(within)];
    }),
  );
}

function pick(value: unknown, tree: Tree | undefined): unknown {
  if (tree && Array.isArray(value)) return value.map((item) => pick(item, tree));
  if (!tree || !isRecord(value)) return value;
  const wanted = Object.entries(value).filter(([key]) => tree.has(key));
  return Object.fromEntries(wanted.map(([key, child]) => [key, pick(child, tree.get(key))]));
}
