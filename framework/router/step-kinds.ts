import type { Step } from './types.ts';

/**
 * The steps that may look at the caller without making a route personal.
 *
 * - `guard` admits or refuses.
 * - `user guard` does so by the signed-in user alone. It makes no query, and ignores what earlier steps did.
 * - `scope` leaves something on the request, such as a filter. Callers for whom that is the same share the rest.
 */
export type StepKind = 'guard' | 'user guard' | 'scope';

type Callable = (...values: never[]) => unknown;

const kinds = new WeakMap<Callable, StepKind>();

export const kindOf = (step: Callable): StepKind | undefined => kinds.get(step);

export function ofKind<Given extends Callable>(kind: StepKind, step: Given): Given {
  kinds.set(step, kind);
  return step;
}

export function named<Given extends Callable>(name: string, step: Given): Given {
  return Object.defineProperty(step, 'name', { value: name });
}

/** Gives a wrapper the name and the kind of the function that it calls. */
export function standingFor(original: Callable, wrapper: Step): Step {
  const kind = kindOf(original);
  return named(original.name, kind ? ofKind(kind, wrapper) : wrapper);
}
