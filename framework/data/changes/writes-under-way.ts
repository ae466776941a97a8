/** The writes that have been sent and not yet acknowledged. A query may see one of them before anyone is told of it. */
export class WritesUnderWay {
  /** With the name of each one's collection, if it has just one. */
  readonly #writes = new Map<Promise<unknown>, string | undefined>();

  add(write: Promise<unknown>, collection?: string): void {
    const end = (): void => void this.#writes.delete(write);
    this.#writes.set(write, collection);
    write.then(end, end);
  }

  /** Resolves when those that may concern collections of these names have ended. Undefined if there are none. */
  ended(collections: readonly string[]): Promise<unknown> | undefined {
    const writes = [...this.#writes].filter(([, name]) => name === undefined || collections.includes(name));
    return writes.length > 0 ? Promise.allSettled(writes.map(([write]) => write)) : undefined;
  }
}
