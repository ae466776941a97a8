type Step = () => unknown;

/**
 * What must be undone when something stops, run in the reverse of the order in which it was added.
 *
 * ```ts
 * const cleanup = new Cleanup();
 * const database = await connect();
 * cleanup.add(() => database.close());
 * await cleanup.after(() => work(database));
 * ```
 */
export class Cleanup {
  readonly #steps: Step[] = [];
  #running: Promise<void> | undefined;

  add(step: Step): void {
    this.#steps.push(step);
  }

  /** Runs every step once, even if some throw, and then rejects with what they threw. */
  readonly run = (): Promise<void> => {
    this.#running ??= this.#runSteps();
    return this.#running;
  };

  /** Does the work, and cleans up whether or not it succeeds. */
  async after<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = await this.ifFails(work);
    await this.run();
    return result;
  }

  /** Does the work, and cleans up only if it fails. The work's error is the cause, so that is the one thrown. */
  async ifFails<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      await this.run().catch((later: unknown) => console.error('Cleaning up after a failure failed too:', later));
      throw error;
    }
  }

  async #runSteps(): Promise<void> {
    const errors: unknown[] = [];
    for (const step of this.#steps.toReversed()) {
      try {
        await step();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 1) throw new AggregateError(errors, `${errors.length} steps of cleaning up failed`);
    if (errors.length === 1) throw errors[0];
  }
}
