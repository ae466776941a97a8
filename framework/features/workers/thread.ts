/** What each thread of the pool runs. */
import { inspect } from 'node:util';
import { deserialize, serialize } from 'node:v8';

export interface Task {
  url: string;
  data: Uint8Array;
}

/** A copy of an error loses its class and its own fields, so they travel beside it. */
export interface Thrown {
  message: string;
  stack?: string;
  fields: Record<string, unknown>;
}

export type Outcome = { result: Uint8Array } | { thrown: Thrown } | { uncopyable: string };

/** Returns only what can be sent back: anything else would end the thread. */
export default async function perform({ url, data }: Task): Promise<Outcome> {
  let result: unknown;
  try {
    const { default: work }: { default: unknown } = await import(url);
    if (typeof work !== 'function') throw new TypeError('Its file must export a function: export default (data) => …');
    result = await work(deserialize(data));
  } catch (error) {
    return { thrown: describe(error) };
  }
  try {
    return { result: serialize(result) };
  } catch (error) {
    return { uncopyable: (error as Error).message };
  }
}

function describe(error: unknown): Thrown {
  if (!(error instanceof Error)) return { message: typeof error === 'string' ? error : inspect(error), fields: {} };
  const fields = Object.entries({ ...error, name: error.name }).filter(([, value]) => isCopyable(value));
  return { message: error.message, stack: error.stack, fields: Object.fromEntries(fields) };
}

function isCopyable(value: unknown): boolean {
  try {
    serialize(value);
    return true;
  } catch {
    return false;
  }
}
