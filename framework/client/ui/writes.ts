import { Emitter } from '../emitter.ts';

export type Row = Record<string, unknown>;

/** A create, update or delete, as cells show it until their watches do. */
export interface Write {
  readonly kind: 'create' | 'update' | 'delete';
  /** Shared by the writes of one model, so that all follow when a temporary id gives way to the real one. */
  readonly target: { id: string };
  fields: Row;
  /** `unknown`: no reply will come, and it may have run. */
  state: 'open' | 'done' | 'refused' | 'unknown';
}

const TEMP_ID_PREFIX = 'pending:';

export const isTempId = (id: unknown): boolean => String(id).startsWith(TEMP_ID_PREFIX);

/**
 * Whether a record in a cell's list is still being created. Its `_id` is temporary: good as a key, but not in a link.
 *
 * ```ts
 * m('li', { key: note._id, class: isPending(note) ? 'faint' : '' }, note.title);
 * ```
 */
export const isPending = (record: { _id?: unknown }): boolean => isTempId(record._id);

/** The unanswered writes of one model class and its subclasses. */
export class Writes extends Emitter<{ write: Write }> {
  readonly open = new Set<Write>();
  #count = 0;

  tempId(): string {
    return TEMP_ID_PREFIX + ++this.#count;
  }

  /** @deprecated Use `tempId`. */
  standIn(): string {
    return this.tempId();
  }

  report(write: Write, state: Write['state']): void {
    write.state = state;
    if (state === 'open') this.open.add(write);
    else this.open.delete(write);
    this.emit('write', write);
  }
}
