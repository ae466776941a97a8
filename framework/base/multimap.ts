const NONE: readonly never[] = [];

/** Sets by name. Most have one member, which is then kept without a set, and a name with none takes no memory. */
export class MultiMap<Item extends object> {
  readonly #groups = new Map<string, Item | Set<Item>>();

  get size(): number {
    return this.#groups.size;
  }

  names(): string[] {
    return [...this.#groups.keys()];
  }

  get(name: string): Iterable<Item> {
    const group = this.#groups.get(name);
    return group instanceof Set ? group : group ? [group] : NONE;
  }

  add(name: string, item: Item): void {
    const group = this.#groups.get(name);
    if (group instanceof Set) group.add(item);
    else if (group !== item) this.#groups.set(name, group ? new Set([group, item]) : item);
  }

  delete(name: string, item: Item): void {
    const group = this.#groups.get(name);
    if (group === item || (group instanceof Set && group.delete(item) && group.size === 0)) this.#groups.delete(name);
  }
}
