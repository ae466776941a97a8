import { SetupError } from '../base/setup-error.ts';

/** Runs in place of a method. `call` runs the original with the same arguments. */
export type Around<Self> = (self: Self, values: unknown[], call: () => unknown) => unknown;

/** Puts `around` in front of a library's method. Throws if this version of the library has no such method. */
export function wrapMethod<Self>(owner: object, name: string, around: Around<Self>): void {
  const methods = owner as Record<string, ((this: Self, ...values: unknown[]) => unknown) | undefined>;
  const original = methods[name];
  if (!original)
    throw new SetupError(`Sparkgap needs ${owner.constructor.name}'s ${name}(), which this version lacks.`);
  methods[name] = function (this: Self, ...values: unknown[]) {
    return around(this, values, () => original.apply(this, values));
  };
}

/** Returns a method's own promise, with a listener that hears of its end before the caller does. */
export function after(promise: unknown, done: (result: unknown) => void, failed = (): void => undefined): unknown {
  (promise as Promise<unknown>).then(done, failed);
  return promise;
}
