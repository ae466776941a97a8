import type { RequestError } from '../../protocol/errors.ts';
import type { FieldJson } from './field-json.ts';
import { type Typing, typingsOf } from './typing.ts';
import type { Row } from './writes.ts';

/** The part of one save that concerns numbers and dates being typed. A roll-back saves a mistyped field's old value. */
export class RollBacks {
  readonly #model: object;
  readonly #edit: Map<string, FieldJson>;
  /** The typings in the saved fields, as of the start of the save. */
  readonly #typings: [field: string, typing: Typing][];
  readonly #rollBacks: Map<string, Typing>;

  constructor(model: object, edit: Map<string, FieldJson>) {
    this.#model = model;
    this.#edit = edit;
    this.#typings = [...typingsOf(model)].filter(([field]) => edit.has(field));
    this.#rollBacks = new Map(
      this.#typings.filter(
        ([field, { isMistake, before }]) => isMistake && (edit.get(field) ?? 'null') === (before ?? 'null'),
      ),
    );
  }

  /**
   * Sends the save. If the client has been offline or a save went unanswered, a roll-back could overwrite someone
   * else's change that is not known here. Then the other fields go first, and a roll-back follows only where their
   * reply shows that the server still holds one of the user's entries.
   */
  async send(data: Row, isOnline: boolean, request: (fields: Row) => PromiseLike<unknown>): Promise<unknown> {
    const rollBacks = [...this.#rollBacks];
    if (!rollBacks.some(([, { isInDoubt }]) => isInDoubt || !isOnline)) return request(data);
    const others = Object.fromEntries(Object.entries(data).filter(([field]) => !this.#rollBacks.has(field)));
    const reply = (await request(others)) as Row | undefined;
    const due = rollBacks.filter(
      ([field, { entries }]) => reply?.[field] === undefined || entries.includes(JSON.stringify(reply[field])),
    );
    return due.length === 0 ? reply : request(Object.fromEntries(due.map(([field]) => [field, data[field]])));
  }

  /** Notes that the save succeeded. Returns the fields that it sent with a typed entry, as against a roll-back. */
  succeeded(): string[] {
    for (const [, typing] of this.#typings) typing.isInDoubt = false;
    return this.#typings
      .filter(([field, { entries }]) => entries.includes(this.#edit.get(field)) && !this.#rollBacks.has(field))
      .map(([field]) => field);
  }

  /**
   * Notes that the save failed. A value that the server refused is nothing to roll back to, so the saved one is used.
   */
  failed(error: RequestError, mayHaveRun: boolean, saved: (field: string) => FieldJson): void {
    for (const [field, typing] of typingsOf(this.#model)) {
      if ((mayHaveRun || typing.isMistake) && this.#edit.has(field)) typing.isInDoubt = true;
      if (error.fields?.[field] && typing.before === this.#edit.get(field)) typing.before = saved(field);
    }
  }
}
