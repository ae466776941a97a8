import { SetupError } from '../base/setup-error.ts';
import type { RouteType, Typed } from '../protocol/route-types.ts';
import type { InputOf, OutputOf, ParamsOf, Prefixed, ReplyOf } from './inferred.ts';
import type { Schema } from './input.ts';
import { Pattern } from './pattern.ts';
import { defineRoute, type Group, type RouteOptions } from './route.ts';
import type { RouteTable } from './route-table.ts';
import type { ParamHook, Step } from './types.ts';

/** One step, or several of which the last gives the reply. */
export type Steps<Input, Values, Result> =
  Step<Input, Values, Result> | readonly [...Step<Input, Values>[], Step<Input, Values, Result>];

/**
 * What a route file declares its routes on. `Routes` gathers their types as calls are chained.
 *
 * ```ts
 * export default (app: Express, crossroads: Router) =>
 *   crossroads
 *     .param('noteId', notes.byId)
 *     .addRoute('/note/create', [requiresLogin, notes.create], { input: NoteInput })
 *     .addRoute('/note/{noteId}', notes.read, { read: true });
 * ```
 */
export class Router<Routes extends RouteType = never> {
  /** Only a type, which the client reads. */
  declare readonly routeTypes: Routes;
  readonly #table: RouteTable;
  readonly #group: Group;

  constructor(table: RouteTable, group: Group = table.root) {
    this.#table = table;
    this.#group = group;
  }

  addRoute<
    const Text extends string,
    Result,
    Given extends Schema | undefined = undefined,
    Read extends boolean = false,
  >(
    pattern: Text,
    steps: Steps<NoInfer<OutputOf<Given>>, NoInfer<ParamsOf<Text>>, Result>,
    options?: RouteOptions<Given, Read>,
  ): Router<Routes | Typed<Text, InputOf<Given>, ReplyOf<Result>, Read>>;
  addRoute(pattern: string, steps: Step | readonly Step[], options: RouteOptions = {}): Router<RouteType> {
    const full = new Pattern(this.#within(pattern), options.rules);
    this.#table.add(defineRoute(full, this.#group, [steps].flat(), options), options.priority ?? 0);
    return this;
  }

  /** Runs `hook` before the steps of every route whose pattern has a value called `name`. */
  param(name: string, hook: ParamHook): this {
    if (typeof hook !== 'function') throw new SetupError(`The hook for "${name}" is ${hook}, not a function.`);
    this.#table.addHook(this.#group, name, hook);
    return this;
  }

  /** Runs `step` before all else, for every route or for those under `prefix`. */
  use(step: Step): this;
  use(prefix: string, step: Step): this;
  use(first: string | Step, second?: Step): this {
    const [prefix, step] = typeof first === 'string' ? [first, second] : ['/', first];
    if (typeof step !== 'function') throw new SetupError(`The middleware for "${prefix}" is ${step}, not a function.`);
    if (/[{}:*]/.test(prefix)) throw new SetupError(`The prefix "${prefix}" must be plain text, such as "/admin".`);
    this.#table.addMiddleware(this.#group, this.#within(prefix), step);
    return this;
  }

  /**
   * Declares a group of routes under a prefix. The group's hooks and middleware serve its routes alone.
   *
   * ```ts
   * crossroads.mount('/admin', (admin) => admin.use(requiresLogin).addRoute('/stats', stats, { read: true }));
   * ```
   */
  mount<const Prefix extends string, Group>(
    prefix: Prefix,
    declare: (group: Router) => Group,
  ): Router<Routes | (Group extends { routeTypes: infer Inner } ? Prefixed<Prefix, Inner> : never)>;
  mount(prefix: string, declare: (group: Router) => unknown): Router<RouteType> {
    if (!/^(\/([^/{}:*?]+|\{\w+\}))+$/.test(prefix)) {
      throw new SetupError(`Cannot mount at "${prefix}". Write a prefix such as "/admin" or "/team/{teamId}".`);
    }
    declare(new Router(this.#table, { prefix: this.#within(prefix), parent: this.#group }));
    return this;
  }

  #within(path: string): string {
    const { prefix } = this.#group;
    return prefix && typeof path === 'string' ? `${prefix}/${path.replace(/^\//, '')}` : path;
  }
}
