import { isTempId, type Row, type Write } from './writes.ts';

/** The records of a list, which is an array or a resource's `{ items, next }`. */
export function itemsOf(value: unknown): Row[] | undefined {
  if (Array.isArray(value)) return value;
  const page = value as Row | null | undefined;
  return Array.isArray(page?.items) && !('_id' in page) ? page.items : undefined;
}

/**
 * The writes that one cell draws over its watch's value. That value is never changed, so rolling a write back
 * is forgetting it, whatever came before or after.
 *
 * Only the reply to a create says which record is the new one, and the watch may bring the record first. Comparing
 * fields would be a guess, since the server may alter them. So until the reply, records that are new to the list are
 * held back and the pending record shows. The price is that others' new records wait for that reply too.
 */
export class Overlay {
  /** For a create, the ids that cannot be its record; undefined if the list came later, and may already have it. */
  readonly #writes = new Map<Write, Set<unknown> | undefined>();

  note(write: Write, value: unknown): void {
    if (write.state === 'refused') this.#writes.delete(write);
    else if (!this.#writes.has(write)) {
      const items = write.state === 'open' ? itemsOf(value) : undefined;
      this.#writes.set(write, items && new Set(items.map((item) => item._id)));
    }
    if (write.kind !== 'create' || write.state !== 'done') return;
    for (const others of this.#writes.values()) others?.add(write.target.id);
  }

  /**
   * Call this as a watch starts, and the result at its first value, which includes every write that has ended by now.
   */
  checkpoint(): () => void {
    const over = [...this.#writes.keys()].filter((write) => write.state !== 'open');
    return () => {
      for (const write of over.splice(0)) this.#writes.delete(write);
    };
  }

  apply(value: unknown, accepts: (record: Row) => boolean, atEnd: boolean): unknown {
    const list = itemsOf(value);
    if (!value || this.#writes.size === 0) return value;
    let items = list ?? [value as Row];
    const added: Row[] = [];
    for (const [{ kind, target, fields }, others] of this.#writes) {
      if (kind !== 'create' || !list || !accepts(fields)) continue;
      if (isTempId(target.id)) {
        if (!others) continue;
        items = items.filter((item) => others.has(item._id));
      }
      added.push({ ...fields, _id: target.id });
    }
    const missing = added.filter(({ _id }) => !items.some((item) => item._id === _id));
    items = atEnd ? [...items, ...missing] : [...missing.reverse(), ...items];
    for (const { kind, target, fields } of this.#writes.keys()) {
      if (kind === 'delete') items = items.filter((item) => item._id !== target.id);
      if (kind === 'update') items = items.map((item) => (item._id === target.id ? { ...item, ...fields } : item));
    }
    if (!list) return items[0] ?? null;
    return list === value ? items : { ...value, items };
  }
}
