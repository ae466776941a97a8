import { RequestError } from '../protocol/errors.ts';
import { validateInput } from './input.ts';
import { isUnder, normalisePath } from './path.ts';
import type { Params } from './pattern.ts';
import type { Route } from './route.ts';
import { RouteIndex } from './route-index.ts';
import type { Message, ParamHook, PlainStep, Spark, Step } from './types.ts';

type PlainHook = (spark: Spark, message: Message, value: unknown) => unknown;

export interface Match {
  readonly route: Route;
  readonly params: Params;
  /** Everything that runs, in order: middleware, validation, param hooks, the route's steps. */
  readonly chain: readonly Step[];
}

/** Every route, param hook and middleware of an app. */
export class RouteTable {
  readonly routes: Route[] = [];
  readonly #index = new RouteIndex<Route>();
  readonly #hooks: { name: string; hook: ParamHook }[] = [];
  readonly #middleware: { prefix: string; step: Step }[] = [];
  /** Built on first use, since a hook or middleware may be declared after the routes that it applies to. */
  readonly #chains = new Map<Route, readonly Step[]>();

  add(route: Route, priority: number): void {
    this.routes.push(route);
    this.#index.add(route.pattern, priority, route);
  }

  addHook(name: string, hook: ParamHook): void {
    this.#hooks.push({ name, hook });
    this.#chains.clear();
  }

  addMiddleware(prefix: string, step: Step): void {
    this.#middleware.push({ prefix, step });
    this.#chains.clear();
  }

  /** Throws a RequestError where the path is malformed or has no route. */
  match(path: string): Match {
    const found = this.#index.find(normalisePath(path));
    if (!found) throw new RequestError('not_found', `No route matches ${path}`);
    const route = found.value;
    return { route, params: found.params, chain: this.#chains.get(route) ?? this.#buildChain(route) };
  }

  #buildChain(route: Route): readonly Step[] {
    const chain = [
      ...this.#middleware.flatMap(({ prefix, step }) => scoped(prefix, step, route)),
      ...(route.input ? [validateInput(route.input)] : []),
      ...route.pattern.names.flatMap((name) =>
        this.#hooks.filter((entry) => entry.name === name).map(({ hook }) => hookStep(name, hook)),
      ),
      ...route.steps,
    ];
    this.#chains.set(route, chain);
    return chain;
  }
}

/**
 * A middleware as a step of one route. A route that is declared under the prefix always gets it, however its path
 * is spelled. Where a value in the pattern decides, as in `/{section}/edit`, each path is tested.
 */
function scoped(prefix: string, step: Step, { pattern }: Route): Step[] {
  if (isUnder(prefix, pattern.text.replace(/[{:]\?.*/, ''))) return [step];
  if (pattern.names.length === 0) return [];
  const applies = (path: string): boolean => isUnder(prefix, normalisePath(path));
  if (step.length >= 3)
    return [(spark, message, next) => (applies(message.route) ? step(spark, message, next) : next())];
  return [(spark, message) => (applies(message.route) ? (step as PlainStep)(spark, message) : undefined)];
}

/** A hook is skipped where its value is optional and absent. */
function hookStep(name: string, hook: ParamHook): Step {
  if (hook.length >= 4) {
    return (spark, message, next) => {
      const value = message.params[name];
      return value === undefined ? next() : hook(spark, message, value as string, next);
    };
  }
  return (spark, message) => {
    const value = message.params[name];
    return value === undefined ? undefined : (hook as PlainHook)(spark, message, value);
  };
}
