import { RequestError } from '../../protocol/errors.ts';
import type { RouteType, Typed } from '../../protocol/route-types.ts';
import type { Client } from '../client.ts';
import type { AnyRoute, Input, Reply } from '../typed.ts';
import { type FieldJson, parse } from './field-json.ts';
import { Model, type Transform } from './model.ts';
import { redraw } from './redraw.ts';
import { RollBacks } from './roll-back.ts';
import { typingsOf } from './typing.ts';
import { isTempId, type Row, type Write, Writes } from './writes.ts';

export interface RemoteOptions<Writable = string, Converted = object> {
  /** The fields that are sent. */
  writable: readonly Writable[];
  /** Sends `__v` with each update, so that a resource refuses an edit of a stale version with a 409. */
  versioned?: boolean;
  transforms?: Converted;
}

interface Routing extends RemoteOptions {
  primus: Client<AnyRoute>;
  prefix: string;
  writes: Writes;
}

/** The fields of one request, as they were sent. */
type Edit = Map<string, FieldJson>;

/** A create, update or delete that is under way. */
interface Save {
  write: Write;
  edit: Edit;
  /** The request's data. */
  data: Row;
  rollBacks: RollBacks;
}

/** A model that is bound to routes. `remote` makes the class. */
export class RemoteModel<Changes = Row> extends Model {
  readonly #routing: Routing;
  readonly #edits: Edit[] = [];
  /** Fields that the server changed under the user's edit, each with the version that the edit began from. */
  readonly #conflicts = new Map<string, unknown>();
  /** What was sent with an unknown outcome. It stays dirty, so that it can be sent again. */
  readonly #doubted: Edit = new Map();
  #target: Write['target'] | undefined;
  #creation: Promise<this> | undefined;
  #last: Promise<unknown> | undefined;
  #version: unknown;

  constructor(routing: Routing) {
    super();
    this.#routing = routing;
  }

  get isNew(): boolean {
    return !(this as Row)._id;
  }

  get isSaving(): boolean {
    return this.#edits.length > 0;
  }

  /** The dirty fields that someone else has changed meanwhile. */
  get conflicts(): string[] {
    return this.dirty.filter((field) => this.#conflicts.has(field));
  }

  /** Settles the conflicts in the user's favour, so that the next update overwrites. `reset` does the opposite. */
  keepMine(): this {
    this.#conflicts.clear();
    return this;
  }

  override reset(): this {
    this.#doubted.clear();
    this.#conflicts.clear();
    return super.reset();
  }

  override receive(json: object): this {
    const { __v } = json as Row;
    if (Number(__v) < Number(this.#version)) return this;
    super.receive(json);
    this.#version = __v;
    return this;
  }

  /** Sends the writable fields. A second call while that is under way joins the first. */
  create(): Promise<this> {
    if (!this.isNew) return refuse('This record has been created already. Use update().');
    if (!this.#creation) {
      const problem = this.#unsendable(this.#routing.writable);
      if (problem) return refuse(problem);
      this.#target = { id: this.#routing.writes.tempId() };
      this.#creation = this.#write('create', this.#routing.writable);
    }
    return this.#creation;
  }

  /**
   * Sets `changes`, and sends them with the other dirty fields. On a refusal cells roll back, and so do `changes`.
   * What was typed or assigned stays in the model, dirty again, so that it can be put right.
   */
  update(changes: Partial<Changes> = {}): Promise<this> {
    if (this.isNew && !this.#creation) return refuse('This record has not been created. Use create().');
    const { writable } = this.#routing;
    const given = Object.keys(changes);
    const stray = given.find((field) => !writable.includes(field));
    if (stray) return refuse(`"${stray}" is not among the model's writable fields.`);
    const problem = this.#unsendable(writable, changes);
    if (problem) return refuse(problem);
    const wasDirty = this.dirty;
    const typed = new Map(
      given.filter((field) => wasDirty.includes(field)).map((field) => [field, this.textOf(field)]),
    );
    Object.assign(this, changes);
    const inDoubt = [...typingsOf(this)].filter(([, each]) => each.isMistake && each.isInDoubt).map(([field]) => field);
    const fields = [...new Set([...this.dirty, ...inDoubt])].filter((field) => writable.includes(field));
    if (fields.length === 0) return Promise.resolve(this.#edits.length > 0 ? this.#last : undefined).then(() => this);
    return this.#write('update', fields, (field) => {
      if (given.includes(field)) this.restore(field, typed.has(field) ? typed.get(field) : this.expected(field));
    });
  }

  delete(): Promise<this> {
    if (this.isNew && !this.#creation) return refuse('This record has not been created, so it cannot be deleted.');
    return this.#write('delete', []);
  }

  protected override expected(field: string): FieldJson {
    const edit = this.#edits.findLast((each) => each.has(field));
    return edit ? edit.get(field) : this.saved(field);
  }

  protected override accept(field: string, json: unknown): void {
    const text = JSON.stringify(json);
    // A cell's value includes this model's own unconfirmed edits, which must not be taken for saved.
    if ([...this.#edits, this.#doubted].some((edit) => edit.has(field) && edit.get(field) === text)) return;
    this.#doubted.delete(field);
    const before = this.saved(field);
    const wasClean = this.textOf(field) === before;
    super.accept(field, json);
    if (wasClean || this.textOf(field) === this.saved(field)) this.#conflicts.delete(field);
    else if (before !== this.saved(field) && !this.#conflicts.has(field)) this.#conflicts.set(field, this.#version);
  }

  /** Why JSON cannot hold one of these fields, if it cannot. */
  #unsendable(fields: readonly string[], changes: Row = {}): string | undefined {
    for (const field of fields) {
      try {
        this.textOf(field, (field in changes ? changes : (this as Row))[field], true);
      } catch (error) {
        return `${field}: ${(error as Error).message}`;
      }
    }
    return undefined;
  }

  /** Sends a write. Cells show it at once. `undo` is called for each field that a failure leaves as it was sent. */
  #write(kind: Write['kind'], fields: readonly string[], undo?: (field: string) => void): Promise<this> {
    const { versioned, writes } = this.#routing;
    const edit: Edit = new Map(fields.map((field) => [field, this.textOf(field)]));
    // JSON has no undefined, so an update clears a field with null.
    const blank = kind === 'update' ? null : undefined;
    const data: Row = Object.fromEntries([...edit].map(([field, text]) => [field, text ? parse(text) : blank]));
    this.#target ??= { id: String((this as Row)._id) };
    const shown = kind === 'create' ? this.out() : { ...data };
    const write: Write = { kind, target: this.#target, fields: shown, state: 'open' };
    const save: Save = { write, edit, data, rollBacks: new RollBacks(this, edit) };

    // The server keeps a client's writes in order. One waits here only for the id or the version in an earlier reply.
    const earlier = this.#edits.length > 0 && (versioned || isTempId(write.target.id)) ? this.#last : undefined;
    const send = (): Promise<unknown> => this.#send(save);
    this.#edits.push(edit);
    const outcome = (earlier ? earlier.then(send, send) : send()).then(
      (reply) => this.#succeeded(save, reply as Row),
      (error) => this.#failed(save, error, undo),
    );
    this.#last = outcome;
    writes.report(write, 'open');
    return outcome;
  }

  async #send({ write: { kind, target }, edit, data, rollBacks }: Save): Promise<unknown> {
    const { primus, prefix, versioned } = this.#routing;
    if (kind === 'create') return primus.request(`${prefix}/create`, data);
    if (isTempId(target.id)) return refuse('This record has not been created.');
    if (versioned && kind === 'update') {
      const stale = [...edit.keys()].find((field) => this.#conflicts.has(field));
      data.__v = (stale ? this.#conflicts.get(stale) : this.#version) ?? 0;
    }
    const request = (sent: Row) => primus.request(`${prefix}/${kind}/${encodeURIComponent(target.id)}`, sent);
    return versioned ? request(data) : rollBacks.send(data, primus.state === 'online', request);
  }

  #succeeded(save: Save, reply: Row): this {
    const { write, edit, data, rollBacks } = save;
    const untouched = this.#close(save);
    const entered = rollBacks.succeeded();
    if (write.kind !== 'delete') this.#confirm({ ...data, ...reply }, edit, untouched, entered);
    if (write.kind === 'create') {
      write.target.id = String(this.out()._id);
      write.fields = { ...write.fields, ...reply };
    } else {
      for (const field of edit.keys()) write.fields[field] = parse(this.saved(field));
    }
    this.#routing.writes.report(write, 'done');
    return this;
  }

  #failed(save: Save, error: RequestError, undo?: (field: string) => void): never {
    const { write, edit, data, rollBacks } = save;
    for (const field of this.#close(save)) if (!this.#edits.some((later) => later.has(field))) undo?.(field);
    const mayHaveRun = error.code === 'outcome_unknown' || error.code === 'timeout';
    for (const field of this.dirty) if (mayHaveRun && edit.has(field)) this.#doubted.set(field, edit.get(field));
    rollBacks.failed(error, mayHaveRun, (field) => this.saved(field));
    // Otherwise an edit that waits behind this one would go out with the newer version, and overwrite the other change.
    if (this.#routing.versioned && error.code === 'conflict') {
      for (const field of edit.keys()) this.#conflicts.set(field, data.__v);
    }
    this.#routing.writes.report(write, mayHaveRun ? 'unknown' : 'refused');
    throw error;
  }

  /** Ends a save, and returns those of its fields that the user has not changed since. */
  #close({ write, edit }: Save): string[] {
    const untouched = [...edit.keys()].filter((field) => this.textOf(field) === this.expected(field));
    this.#edits.splice(this.#edits.indexOf(edit), 1);
    if (write.kind === 'create') this.#creation = undefined;
    redraw();
    return untouched;
  }

  /** Takes in the record that a save replied with. `entered` has the fields that the user is still typing in. */
  #confirm(record: Row, sent: Edit, untouched: readonly string[], entered: readonly string[]): void {
    // A reply that was replayed after a reconnection may be older than what a watch has brought since.
    const isOld = Number(record.__v) < Number(this.#version);
    for (const [field, json] of Object.entries(record)) {
      if (sent.has(field)) {
        const stored = isOld ? parse(this.saved(field)) : json;
        super.accept(field, stored, !untouched.includes(field), entered.includes(field));
        this.#conflicts.delete(field);
        this.#doubted.delete(field);
      } else if (!isOld) this.accept(field, json);
    }
    if (!isOld) this.#version = record.__v;
  }
}

const refuse = (message: string): Promise<never> => Promise.reject(new RequestError('bad_request', message));

type PrefixOf<Pattern> = Pattern extends `${infer Prefix}/create` ? Typed<Prefix, never, never, false>['path'] : never;
type Filled<Json, Converted> = {
  [Key in keyof Json]: Converted extends Record<Key, { fill(json: never): infer Value }>
    ? Value | Extract<Json[Key], null | undefined>
    : Json[Key];
};

/**
 * The base class for a model whose routes are `<prefix>/create`, `<prefix>/update/{id}` and `<prefix>/delete/{id}`.
 * Its fields have the types of the reply to a create.
 *
 * ```ts
 * class Note extends remote(primus, '/note', { writable: ['title'] }) {
 *   override title = '';
 * }
 * await Note.from({ title: 'Hello' }).create();
 * ```
 */
export function remote<
  Routes extends RouteType,
  const Prefix extends string extends Routes['pattern'] ? string : PrefixOf<Routes['pattern']>,
  const Writable extends unknown extends Input<`${Prefix}/create`, Routes>
    ? string
    : keyof Input<`${Prefix}/create`, Routes>,
  Json = Reply<`${Prefix}/create`, Routes>,
  Converted extends { [Key in keyof Json]?: Transform<NonNullable<Json[Key]>> } = Record<never, never>,
>(
  primus: Client<Routes>,
  prefix: Prefix,
  options: RemoteOptions<Writable, Converted>,
): Pick<typeof Model, 'from' | 'transforms'> & {
  new (): RemoteModel<Pick<Filled<Json, Converted>, Writable & keyof Json>> & Filled<Json, Converted>;
  writes: Writes;
};
export function remote(primus: object, prefix: string, options: RemoteOptions<PropertyKey>): unknown {
  const routing = { ...options, primus, prefix, writes: new Writes() } as Routing;
  return class extends RemoteModel {
    static override transforms = options.transforms;
    static writes = routing.writes;

    constructor() {
      super(routing);
    }
  };
}
