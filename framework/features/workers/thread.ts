/** What each thread of the pool runs. */
import { inspect } from 'node:util';
import { deserialize, serialize } from 'node:v8';

export interface Task {
  url: string;
  data: Uint8Array;
}

/** Copying an error between threads drops its class and its own fields, so the fields are sent separately. */
interface ThrownError {
  message: string;
  stack?: string;
  fields: Record<string, unknown>;
}

export type TaskResult = { result: Uint8Array } | { thrown: ThrownError } | { uncopyable: string };

/** Runs one worker file. The result is serialised here, because a value that cannot be copied would end the thread. */
export default async function runTask({ url, data }: Task): Promise<TaskResult> {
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

function describe(error: unknown): ThrownError {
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
