import type { Route } from '../../router/route.ts';

/** A route may store this many replies in a row that nobody asks for again. Each reuse earns it a few more. */
const MAX_CREDIT = 200;
const CREDIT_FOR_A_REUSE = 4;
/** How many characters of recent keys are remembered. */
const MAX_REMEMBERED = 1_000_000;

/**
 * Says which replies are worth storing. Recording a run slows it, so a route whose replies are rarely asked for twice
 * stores one only at the second request. That lowers the benchmark's CPU for a read by id, each record once.
 */
export class Repeats {
  readonly #credits = new Map<Route, number>();
  readonly #seen = new Set<string>();
  #characters = 0;

  reused(route: Route): void {
    const credit = this.#credits.get(route) ?? MAX_CREDIT;
    if (credit < MAX_CREDIT) this.#credits.set(route, credit + CREDIT_FOR_A_REUSE);
  }

  /** Call for a request that found no reply. */
  isWorthStoring(route: Route, key: string): boolean {
    const credit = this.#credits.get(route) ?? MAX_CREDIT;
    if (credit > 0) this.#credits.set(route, credit - 1);
    if (credit > 0 || this.#seen.has(key)) return true;
    this.#characters += key.length;
    this.#seen.add(key);
    if (this.#characters > MAX_REMEMBERED) {
      this.#seen.clear();
      this.#characters = 0;
    }
    return false;
  }
}
