import { RequestError } from '../protocol/errors.ts';
import { type Schema, validateInput } from './input.ts';
import { normalisePath, prefixTest } from './path.ts';
import type { Params } from './pattern.ts';
import type { Group, Route } from './route.ts';
import { RouteIndex } from './route-index.ts';
import { kindOf, standingFor } from './step-kinds.ts';
import type { Message, ParamHook, PlainStep, Spark, Step } from './types.ts';

type PlainHook = (spark: Spark, message: Message, value: unknown) => unknown;

interface Hook {
  group: Group;
  name: string;
  hook: ParamHook;
  step: Step;
}

export interface Match {
  readonly route: Route;
  readonly params: Params;
  /** Everything that runs, in order: middleware, validation, param hooks, the route's steps. */
  readonly chain: readonly Step[];
}

/** Every route, param hook and middleware of an app. */
export class RouteTable {
  readonly root: Group = { prefix: '' };
  readonly routes: Route[] = [];
  readonly #index = new RouteIndex<Route>();
  readonly #hooks: Hook[] = [];
  readonly #middleware: { group: Group; prefix: string; step: Step }[] = [];
  /** Built on first use, since a hook or middleware may be declared after the routes that it applies to. */
  readonly #chains = new Map<Route, readonly Step[]>();
  /** Routes with one schema share one step. That lowers the benchmark's CPU with 1,000 routes. */
  readonly #validators = new Map<Schema, Step>();

  add(route: Route, priority: number): void {
    this.routes.push(route);
    this.#index.add(route.pattern, priority, route);
  }

  addHook(group: Group, name: string, hook: ParamHook): void {
    this.#hooks.push({ group, name, hook, step: standingFor(hook, hookStep(name, hook)) });
    this.#chains.clear();
  }

  addMiddleware(group: Group, prefix: string, step: Step): void {
    this.#middleware.push({ group, prefix, step });
    this.#chains.clear();
  }

  /** Throws a RequestError where the path is malformed or has no route. */
  match(path: string): Match {
    const match = this.find(path);
    if (!match) throw new RequestError('not_found', `No route matches ${path}`);
    return match;
  }

  /** For a path that the app's own code names as a condition. Throws unless it is that of a read route. */
  readAt(path: string): Match {
    const match = this.find(path);
    if (!match?.route.read) throw new TypeError(`A condition must be the path of a read route, which ${path} is not.`);
    return match;
  }

  /** Throws only where the path is malformed. */
  find(path: string): Match | undefined {
    const found = this.#index.find(normalisePath(path));
    if (!found) return undefined;
    const route = found.value;
    return { route, params: found.params, chain: this.#chains.get(route) ?? this.#buildChain(route) };
  }

  /** The names of all that runs for a route, for listings. */
  stepNames(route: Route): string[] {
    const nameOf = ({ name }: { name: string }): string => name || '(anonymous)';
    return [
      ...this.#middlewareOf(route).flatMap(({ prefix, step }) =>
        scoped(prefix, step, route).map((run) => (run === step ? nameOf(step) : `${nameOf(step)} if under ${prefix}`)),
      ),
      ...(route.input ? ['(input)'] : []),
      ...this.#hooksOf(route).map(({ name, hook }) => `${nameOf(hook)}(${name})`),
      ...route.steps.map(nameOf),
    ];
  }

  #middlewareOf(route: Route): { prefix: string; step: Step }[] {
    return this.#middleware.filter(({ group }) => contains(group, route.group));
  }

  #hooksOf(route: Route): Hook[] {
    const hooks = this.#hooks.filter(({ group }) => contains(group, route.group));
    return route.pattern.names.flatMap((name) => hooks.filter((entry) => entry.name === name));
  }

  #validatorOf(schema: Schema): Step {
    const step = this.#validators.get(schema) ?? validateInput(schema);
    this.#validators.set(schema, step);
    return step;
  }

  #buildChain(route: Route): readonly Step[] {
    const chain = [
      ...this.#middlewareOf(route).flatMap(({ prefix, step }) => scoped(prefix, step, route)),
      ...(route.input ? [this.#validatorOf(route.input)] : []),
      ...this.#hooksOf(route).map(({ step }) => step),
      ...route.steps,
      ...(kindOf(route.steps.at(-1) as Step) ? [admitted] : []),
    ];
    this.#chains.set(route, chain);
    return chain;
  }
}

/** A guard cannot reply, so this does for a route that ends in one. */
const admitted: Step = () => true;

function contains(outer: Group, inner: Group | undefined): boolean {
  return inner !== undefined && (inner === outer || contains(outer, inner.parent));
}

/**
 * A middleware as a step of one route. A route that is declared under the prefix always gets it, however its path
 * is spelled. Where a value in the pattern decides, as in `/{section}/edit`, each path is tested.
 */
function scoped(prefix: string, step: Step, { pattern }: Route): Step[] {
  const under = prefixTest(prefix);
  if (under.test(pattern.text.replace(/[{:]\?.*/, ''))) return [step];
  const [own, wanted] = [literalStart(pattern.text), literalStart(prefix)];
  if (pattern.names.length === 0 || !(own.startsWith(wanted) || wanted.startsWith(own))) return [];
  const applies = (path: string): boolean => under.test(normalisePath(path));
  const wrapper: Step =
    step.length >= 3
      ? (spark, message, next) => (applies(message.route) ? step(spark, message, next) : next())
      : (spark, message) => (applies(message.route) ? (step as PlainStep)(spark, message) : undefined);
  return [standingFor(step, wrapper)];
}

/** What every matching path begins with. The slash before a value is left out, since it may be optional. */
function literalStart(pattern: string): string {
  return pattern
    .replace(/[{:].*/, '')
    .replace(/^\/+|\/+$/g, '')
    .toUpperCase();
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
