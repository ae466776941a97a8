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

/** Works on what the serialiser has let through, so asking for a hidden field gets nothing. An empty list trims nothing. */
export function trim(json: string | undefined, output: readonly string[] | undefined): string | undefined {
  if (json === undefined || !output?.length) return json;
  return JSON.stringify(
    pick(
      JSON.parse(json),
      output.map((field) => field.split('.')),
    ),
  );
}

function pick(value: unknown, fields: string[][]): unknown {
  if (Array.isArray(value)) return value.map((item) => pick(item, fields));
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, child]) => {
      const within = fields.filter(([head]) => head === key).map((field) => field.slice(1));
      if (within.length === 0) return [];
      return [[key, within.some((rest) => rest.length === 0) ? child : pick(child, within)]];
    }),
  );
}
