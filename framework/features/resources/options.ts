import type { Model, Types } from 'mongoose';
import type { Schema } from '../../router/input.ts';
import type { Message, Spark, Step } from '../../router/types.ts';

export type AnyModel = Model<{ _id: Types.ObjectId }>;

export type Operation = 'list' | 'read' | 'create' | 'update' | 'delete';

/**
 * Who may: anyone, a signed-in user, the record's owner, whoever a function returns true for, or whoever gets through
 * a list of guards. Except for `list` and `create`, the record is in `spark.request.record`.
 */
export type Access<Record> =
  | 'anyone'
  | 'signedIn'
  | 'owner'
  | ((spark: Spark<{ record: Record }>, message: Message) => boolean | undefined | Promise<boolean | undefined>)
  | readonly Step[];

type Hook<Subject> = (subject: Subject, spark: Spark, message: Message) => unknown;

/** For `list`, a hook gets the query's filter before it, and the records after. Otherwise it gets the record. */
export interface Hooks<Record, ForList> {
  list?: Hook<ForList>;
  read?: Hook<Record>;
  create?: Hook<Record>;
  update?: Hook<Record>;
  delete?: Hook<Record>;
}

export type Filter = { [field: string]: unknown };

export interface ResourceOptions<
  Record,
  Field extends string = string,
  Writable = Field,
  Filtered = Field,
  Sorted = Field,
> {
  /** An operation that is not named here is denied to all. */
  access: { [Name in Operation]?: Access<Record> };
  /** The fields that a client may set. Any other key is dropped. */
  writable?: readonly Writable[];
  /** Checks the writable fields on `create`, ahead of the model's own validation. */
  input?: Schema;
  /** The same for `update`. Without it, `input` checks the fields that are sent, and its rules the record they make. */
  updateInput?: Schema;
  /**
   * Makes an update a JSON Merge Patch, so a nested object keeps the keys that were not sent. Otherwise it is replaced.
   */
  merge?: boolean;
  /** The field that holds the id of a record's user. `create` sets it. */
  owner?: Field;
  /**
   * Narrows every operation to the records that match. The others do not exist for that caller, who cannot make one.
   */
  scope?(spark: Spark, message: Message): Filter | Promise<Filter>;
  /** The fields that a list may be filtered by. */
  filter?: readonly Filtered[];
  /** The fields that a list may be sorted by. Without a `sort` in the request, the newest come first. */
  sort?: readonly Sorted[];
  /** The default and the largest `limit` of a list: 30 and 100 unless set. */
  pageSize?: number;
  maxPageSize?: number;
  /** References to fill in, each with the fields that clients may see, as in `{ user: 'displayName' }`. */
  populate?: { [Name in Field]?: string };
  /**
   * Text fields that `/list` cuts short, each with the most characters to send, as in `{ content: 300, 'user.bio': 50
   * }`.
   */
  excerpt?: { [Name in Field | `${Field}.${string}`]?: number };
  /** An update that gives `__v` is always checked against it. This refuses one that does not. */
  requireVersion?: boolean;
  /** Declares `/list` and `/{id}` with `reuse`, so that a request may get the reply of an earlier one. */
  reuse?: boolean;
  before?: Hooks<Record, Filter>;
  after?: Hooks<Record, Record[]>;
  /** Takes the place of an operation, after its access rule and the loading of its record. */
  controllers?: { [Name in Operation]?: Step };
}
