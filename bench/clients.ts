const CONNECTING_AT_ONCE = 100;

/** Adds to `clients` until there are `count`. A client's place in the list is the number of its user. */
export async function addClients<Client>(
  clients: Client[],
  count: number,
  connect: (user: number) => Promise<Client>,
): Promise<void> {
  let next = clients.length;
  const open = async (): Promise<void> => {
    while (next < count) {
      const user = next++;
      clients[user] = await connect(user);
    }
  };
  await Promise.all(Array.from({ length: CONNECTING_AT_ONCE }, open));
}

/** Counts the messages that the clients expect. One that is wrong, or that nobody waits for, ends the benchmark. */
export class Arrivals {
  #missing = 0;
  #onEach = (): void => undefined;

  /** Resolves when that many right messages have come, each recorded from now. */
  expect(count: number, record?: (since: number) => void): Promise<void> {
    const since = performance.now();
    this.#missing = count;
    return new Promise((resolve) => {
      this.#onEach = () => {
        record?.(since);
        if (--this.#missing === 0) resolve();
      };
    });
  }

  add(isRight: boolean): void {
    if (isRight && this.#missing > 0) return this.#onEach();
    // A client would catch what its listener throws, and carry on.
    console.error(`A ${isRight ? 'surplus' : 'wrong'} message came.`);
    process.exit(1);
  }
}
