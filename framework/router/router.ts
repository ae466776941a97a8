import { SetupError } from '../base/setup-error.ts';
import type { RouteType, Typed } from '../protocol/route-types.ts';
import type { Absent, InputOf, LastOf, OutputOf, ParamsOf, Prefixed, ReplyOf } from './inferred.ts';
import type { Schema } from './input.ts';
import { type Params, Pattern } from './pattern.ts';
import { defineRoute, type Group, type RouteOptions } from './route.ts';
import type { RouteTable } from './route-table.ts';
import type { Ensures, ParamHook, Step } from './types.ts';

/** One step, or several of which the last gives the reply. */
export type Steps<Input, Values, Result, Known = unknown> =
  | Step<Input, Values, Result, Known>
  | readonly [...Step<Input, Values, unknown, Known>[], Step<Input, Values, Result, Known>];

/**
 * A step of the route with this pattern and input schema. It finds `Known` on the request, and ensures `Found` if it is
 * a guard. The union lets a plain step match as closely as a guard does, or TypeScript would prefer the next overload.
 */
type StepOf<Text extends string, Given, Known, Result, Found = unknown> =
  | Step<NoInfer<OutputOf<Given>>, NoInfer<ParamsOf<Text>>, Result, NoInfer<Known>>
  | (Step<NoInfer<OutputOf<Given>>, NoInfer<ParamsOf<Text>>, Result, NoInfer<Known>> & Ensures<Found>);

/**
 * What a route file declares its routes on. `Routes` gathers their types as calls are chained, and `Known` is
 * what the guards given to `use` ensure.
 *
 * ```ts
 * export default (app: Express, crossroads: Router) =>
 *   crossroads
 *     .param('noteId', notes.byId)
 *     .addRoute('/note/create', [requiresLogin, notes.create], { input: NoteInput })
 *     .addRoute('/note/{noteId}', notes.read, { read: true });
 * ```
 */
export class Router<Routes extends RouteType = never, Known = unknown> {
  /** Only a type, which the client reads. */
  declare readonly routeTypes: Routes;
  readonly #table: RouteTable;
  readonly #group: Group;

  constructor(table: RouteTable, group: Group = table.root) {
    this.#table = table;
    this.#group = group;
  }

  /**
   * Two to six steps, each of which knows what the guards before it ensure. TypeScript infers from left to right only
   * along fixed positions, so each has its own parameters: `A` to `E` for what it ensures, and `R2` to `R6` for its
   * result.
   */
  addRoute<
    const Text extends string,
    A,
    B,
    C,
    D,
    E,
    R2,
    R3 = Absent,
    R4 = Absent,
    R5 = Absent,
    R6 = Absent,
    Given extends Schema | undefined = undefined,
    Read extends boolean = false,
  >(
    pattern: Text,
    steps: readonly [
      StepOf<Text, Given, Known, unknown, A>,
      StepOf<Text, Given, Known & A, R2, B>,
      StepOf<Text, Given, Known & A & B, R3, C>?,
      StepOf<Text, Given, Known & A & B & C, R4, D>?,
      StepOf<Text, Given, Known & A & B & C & D, R5, E>?,
      StepOf<Text, Given, Known & A & B & C & D & E, R6>?,
    ],
    options?: RouteOptions<Given, Read>,
  ): Router<Routes | Typed<Text, InputOf<Given>, ReplyOf<LastOf<[R2, R3, R4, R5, R6]>>, Read>, Known>;
  addRoute<
    const Text extends string,
    Result,
    Given extends Schema | undefined = undefined,
    Read extends boolean = false,
  >(
    pattern: Text,
    steps: Steps<NoInfer<OutputOf<Given>>, NoInfer<ParamsOf<Text>>, Result, Known>,
    options?: RouteOptions<Given, Read>,
  ): Router<Routes | Typed<Text, InputOf<Given>, ReplyOf<Result>, Read>, Known>;
  /** For steps that name other things on the request than those that are known. */
  addRoute<
    const Text extends string,
    Result,
    Given extends Schema | undefined = undefined,
    Read extends boolean = false,
  >(
    pattern: Text,
    steps: Steps<NoInfer<OutputOf<Given>>, NoInfer<ParamsOf<Text>>, Result>,
    options?: RouteOptions<Given, Read>,
  ): Router<Routes | Typed<Text, InputOf<Given>, ReplyOf<Result>, Read>, Known>;
  addRoute(pattern: string, steps: unknown, options: RouteOptions = {}): unknown {
    const full = new Pattern(this.#within(pattern), options.rules);
    this.#table.add(defineRoute(full, this.#group, [steps].flat() as Step[], options), options.priority ?? 0);
    return this;
  }

  /** Runs `hook` before the steps of every route whose pattern has a value called `name`. */
  param(name: string, hook: ParamHook): this {
    if (typeof hook !== 'function') throw new SetupError(`The hook for "${name}" is ${hook}, not a function.`);
    this.#table.addHook(this.#group, name, hook);
    return this;
  }

  /** Runs `step` before all else, for every route or for those under `prefix`. */
  use<Found>(step: Step<unknown, Params, unknown, Known> & Ensures<Found>): Router<Routes, Known & Found>;
  use(step: Step): this;
  use(prefix: string, step: Step): this;
  use(first: string | Step, second?: Step): unknown {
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
    declare: (group: Router<never, Known>) => Group,
  ): Router<Routes | (Group extends { routeTypes: infer Inner } ? Prefixed<Prefix, Inner> : never), Known>;
  mount(prefix: string, declare: (group: Router<never, Known>) => unknown): unknown {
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
