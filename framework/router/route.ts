import { LONGEST_WAIT } from '../base/clock.ts';
import { SetupError } from '../base/setup-error.ts';
import { isSchema, type Schema } from './input.ts';
import type { Pattern, Rules } from './pattern.ts';
import type { Step } from './types.ts';

export interface RouteOptions<Given extends Schema | undefined = Schema | undefined, Read extends boolean = boolean> {
  /** The route changes nothing, so it may run at once, and again. Every other route is a write. */
  read?: Read;
  /**
   * The read's reply depends only on its input and on what it reads through Mongoose. After its guards, a request may
   * be given the reply of an earlier run that no write has outdated.
   */
  reuse?: boolean;
  /**
   * The route does not wait for the same client's other requests: a write for its writes, or a read for a free slot.
   */
  concurrent?: boolean;
  /** The route signs in or out: whatever was sent after it waits for it, reads too. */
  changesUser?: boolean;
  /** A Standard Schema for `message.data`. */
  input?: Given;
  rules?: Rules;
  /** Among routes that match, the highest wins. The default is 0. */
  priority?: number;
  /** Milliseconds until the request gets a 504, in place of the `requestTimeout` setting. */
  timeout?: number;
}

/** The routes mounted under one prefix. The app as a whole is a group with none. */
export interface Group {
  readonly prefix: string;
  readonly parent?: Group;
}

export interface Route {
  readonly group: Group;
  readonly pattern: Pattern;
  readonly steps: readonly Step[];
  readonly read: boolean;
  readonly reuse: boolean;
  /** Waits for the client's earlier writes. */
  readonly ordered: boolean;
  readonly concurrent: boolean;
  readonly changesUser: boolean;
  readonly input: Schema | undefined;
  readonly timeout: number | undefined;
}

const OPTIONS = ['read', 'reuse', 'concurrent', 'changesUser', 'input', 'rules', 'priority', 'timeout'];

/** Checks what `addRoute` was given. */
export function defineRoute(pattern: Pattern, group: Group, steps: readonly Step[], options: RouteOptions): Route {
  const fail = (problem: string): never => {
    throw new SetupError(`Route "${pattern.text}" ${problem}`);
  };
  if (typeof options !== 'object') fail('takes its steps as one array, and then its options: [guard, controller], {}.');
  const { read = false, reuse = false, concurrent = false, changesUser = false, input, timeout } = options;
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  const missing = steps.findIndex((step) => typeof step !== 'function');
  if (unknown) fail(`has the unknown option "${unknown}". The options are ${OPTIONS.join(', ')}.`);
  if (steps.length === 0) fail('has no steps. Give it a controller.');
  if (missing >= 0) fail(`has ${String(steps[missing])} as step ${missing + 1}, where a function belongs.`);
  if (input !== undefined && !isSchema(input)) fail('has an input that is not a Standard Schema, such as a zod one.');
  if (typeof reuse !== 'boolean') fail(`takes true or false for reuse, not ${reuse}.`);
  if (reuse && !read) fail('is a write, so its reply cannot be reused. If it changes nothing, add read: true.');
  if (changesUser && (read || concurrent)) fail('changes the user, so it can be neither a read nor concurrent.');
  if (timeout !== undefined && !(timeout > 0 && timeout <= LONGEST_WAIT)) {
    fail(`needs a timeout from 1 to ${LONGEST_WAIT} milliseconds, not ${timeout}.`);
  }
  const ordered = !read && !concurrent;
  return { pattern, group, steps, read, reuse, ordered, concurrent, changesUser, input, timeout };
}
