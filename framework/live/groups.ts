const NONE: ReadonlySet<never> = new Set();

/** Sets by name. A name without members takes no memory. */
export class Groups<Item> {
  readonly #sets = new Map<string, Set<Item>>();

  get size(): number {
    return this.#sets.size;
  }

  names(): string[] {
    return [...this.#sets.keys()];
  }

  get(name: string): ReadonlySet<Item> {
    return this.#sets.get(name) ?? NONE;
  }

  add(name: string, item: Item): void {
    const set = this.#sets.get(name);
    if (set) set.add(item);
    else this.#sets.set(name, new Set([item]));
  }

  delete(name: string, item: Item): void {
    const set = this.#sets.get(name);
    if (set?.delete(item) && set.size === 0) this.#sets.delete(name);
  }
}
