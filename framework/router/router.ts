import { SetupError } from '../setup-error.ts';
import { Pattern } from './pattern.ts';
import { defineRoute, type RouteOptions } from './route.ts';
import type { RouteTable } from './route-table.ts';
import type { ParamHook, Step } from './types.ts';

/**
 * What a route file declares its routes on.
 *
 * ```ts
 * export default (app: Express, crossroads: Router) =>
 *   crossroads
 *     .param('noteId', notes.byId)
 *     .addRoute('/note/create', [requiresLogin, notes.create])
 *     .addRoute('/note/{noteId}', notes.read, { read: true });
 * ```
 */
export class Router {
  readonly #table: RouteTable;

  constructor(table: RouteTable) {
    this.#table = table;
  }

  addRoute(pattern: string, steps: Step | readonly Step[], options: RouteOptions = {}): this {
    const route = defineRoute(new Pattern(pattern, options.rules), [steps].flat(), options);
    this.#table.add(route, options.priority ?? 0);
    return this;
  }

  /** Runs `hook` before the steps of every route whose pattern has a value called `name`. */
  param(name: string, hook: ParamHook): this {
    if (typeof hook !== 'function') throw new SetupError(`The hook for "${name}" is ${hook}, not a function.`);
    this.#table.addHook(name, hook);
    return this;
  }

  /** Runs `step` before all else, for every route or for those under `prefix`. */
  use(step: Step): this;
  use(prefix: string, step: Step): this;
  use(first: string | Step, second?: Step): this {
    const [prefix, step] = typeof first === 'string' ? [first, second] : ['/', first];
    if (typeof step !== 'function') throw new SetupError(`The middleware for "${prefix}" is ${step}, not a function.`);
    if (/[{}:*]/.test(prefix)) throw new SetupError(`The prefix "${prefix}" must be plain text, such as "/admin".`);
    this.#table.addMiddleware(prefix, step);
    return this;
  }
}
