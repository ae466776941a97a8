/** How many personal watches start a run in one turn of the event loop. */
const STARTS_IN_A_TURN = 32;

/**
 * Spreads the runs that one write wakes over several turns. Thousands at once would hold up every request, and their
 * results would all outlive the young collections. That lowers the benchmark's CPU for a private board without `guard`.
 */
export class Pacer {
  #waiting: (() => void)[] = [];
  #next = 0;
  #started = 0;

  /** Calls `start` now, or in a later turn if this one has had its share. */
  admit(start: () => void): void {
    if (this.#started === 0) setImmediate(this.#nextTurn);
    if (this.#started++ < STARTS_IN_A_TURN) start();
    else this.#waiting.push(start);
  }

  readonly #nextTurn = (): void => {
    const due = this.#waiting.slice(this.#next, this.#next + STARTS_IN_A_TURN);
    this.#next += due.length;
    if (this.#next * 2 >= this.#waiting.length) [this.#waiting, this.#next] = [this.#waiting.slice(this.#next), 0];
    this.#started = due.length;
    if (due.length > 0) setImmediate(this.#nextTurn);
    for (const start of due) start();
  };
}
