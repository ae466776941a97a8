/**
 * Finds the rows of a page. This works below Mongoose, on what is stored, since that is what the database sorts:
 * a getter, a default or a cast shows another value, and a setter would change the one in a cursor.
 */
import { createHash } from 'node:crypto';
import mongoose, { type mongo, type Schema } from 'mongoose';
import { invalidInput, RequestError } from '../../protocol/errors.ts';
import { type Cursor, MAX_SEEN, type Position } from './cursor.ts';
import { evaluate } from './evaluate.ts';
import type { Listing } from './listing.ts';
import type { Filter } from './options.ts';
import { type Direction, equal, later, laterOfKind, orderKindOf, sortValuesAt } from './order.ts';
import { returnsPath } from './projection.ts';
import { versionKeyOf } from './versions.ts';

const { BSON, BSONRegExp } = mongoose.mongo;

/** A longer value stays out of a cursor, which has to fit in a URL. */
const MAX_VALUE_BYTES = 1024;

/** Takes two texts for equal if any collation might. */
const loosely = new Intl.Collator('en', { sensitivity: 'base', numeric: true, ignorePunctuation: true });

export class Pager {
  readonly #collection: mongo.Collection;
  readonly #filter: Filter;
  readonly #options: mongo.FindOptions;
  readonly #listing: Listing;
  readonly #versionKey: string;
  /** A hook has left the sorted field out of the query, so a cursor must not hold its value or a digest of it. */
  readonly #isConcealed: boolean;
  /** Set where the query's own projection lacks what a cursor is made of. */
  readonly #cursorFields: Filter | undefined;

  constructor(
    collection: mongo.Collection,
    filter: Filter,
    options: mongo.FindOptions,
    listing: Listing,
    schema: Schema,
  ) {
    const { field } = listing;
    this.#collection = collection;
    this.#filter = filter;
    this.#options = options;
    this.#listing = listing;
    this.#versionKey = versionKeyOf(schema) ?? '__v';
    this.#isConcealed = field !== '_id' && !returnsPath(options.projection, field);
    const lacksSome = this.#isConcealed || !returnsPath(options.projection, '_id');
    this.#cursorFields = lacksSome ? { [field]: 1, [this.#versionKey]: 1 } : undefined;
  }

  /** The page's rows, and its end if another page follows. */
  async read(): Promise<{ rows: Filter[]; cursor: Cursor | undefined }> {
    const { after, direction, limit } = this.#listing;
    const position = after && (await this.#positionOf(after));
    const found = await this.#rowsAfter(position);
    const cursor = found.length > limit ? await this.#cursorIn(found, position) : undefined;
    const rows = found.slice(0, limit);
    if (!this.#cursorFields) return { rows, cursor };
    const onPage = { _id: { $in: rows.map(({ _id }) => _id) } };
    return { rows: await this.#find([onPage], direction, limit, this.#options.projection ?? {}), cursor };
  }

  /** The rows of a page, and one more if there is another page. */
  async #rowsAfter(position: Position | undefined): Promise<Filter[]> {
    const { field, direction, limit } = this.#listing;
    if (!position) return this.#find([], direction, limit + 1);
    const [sameKind] = laterOfKind('_id', position.id, direction);
    if (field === '_id' && sameKind && !position.seen) {
      // A plain range is the quickest way through the index. It misses only ids of other types, which come after it.
      const rows = await this.#find([sameKind], direction, limit + 1);
      if (rows.length > limit) return rows;
      const [last] = await this.#find([], -direction as Direction, 1);
      if (!last || orderKindOf(last._id) === orderKindOf(position.id)) return rows;
    }
    return this.#find([beyond(position, field, direction)], direction, limit + 1);
  }

  /** The cursor for the end of a page, from its rows and the one after them. */
  async #cursorIn(rows: Filter[], start: Position | undefined): Promise<Cursor> {
    const [last, following] = rows.slice(-2) as [Filter, Filter];
    const value = await this.#sortValueOf(last);
    const shown = [...(start?.seen ?? []), ...rows.slice(0, -1).map(({ _id }) => _id)];
    // Where a schema got its collation after the collection was made, "a" and "A" can be two ids that tie.
    const tiesWith = ({ _id }: Filter): string[] | undefined =>
      this.#options.collation && typeof _id === 'string'
        ? shown.filter((id): id is string => typeof id === 'string' && loosely.compare(id, _id) === 0).slice(-MAX_SEEN)
        : undefined;
    const digest = this.#digestOf(last, value);
    if (!digest) return { value, id: last._id, seen: tiesWith(last) };
    const followingDigest = this.#digestOf(following, await this.#sortValueOf(following));
    return {
      anchors: [
        { id: last._id, digest, seen: tiesWith(last) },
        { id: following._id, digest: followingDigest ?? '', seen: tiesWith(following) ?? [] },
      ],
    };
  }

  /**
   * Finds where a cursor points. Either anchor serves, so one of the two rows may be edited or deleted between the
   * pages.
   */
  async #positionOf(cursor: Cursor): Promise<Position> {
    if (!('anchors' in cursor)) {
      // Cursors with values of the client's choosing would find a concealed one by bisection.
      if (this.#isConcealed) throw invalidInput({ after: 'That is not the "next" of this list' });
      return cursor;
    }
    for (const { id, digest, seen } of cursor.anchors) {
      for (const row of await this.#find([{ _id: { $eq: id } }], 1, MAX_SEEN)) {
        const value = await this.#sortValueOf(row);
        if ((this.#digestOf(row, value) ?? '') === digest) return { value, id, seen };
      }
    }
    throw new RequestError('conflict', 'The list has changed where this page begins. Start again from its first page');
  }

  /**
   * A hash that changes when a row moves, for a sort value that a cursor cannot hold. A concealed value could be
   * guessed from its hash, so there the row's version is hashed.
   */
  #digestOf(row: Filter, value: unknown): string | undefined {
    if (this.#isConcealed) return hashOf(row[this.#versionKey] ?? 0);
    return isTooLong(value) ? hashOf(value) : undefined;
  }

  /** The sort and the limit are set here, where a model's hook cannot change them. */
  async #find(
    conditions: Filter[],
    direction: Direction,
    limit: number,
    projection = this.#cursorFields ?? this.#options.projection,
  ): Promise<Filter[]> {
    const sort = new Map([this.#listing.field, '_id'].map((field) => [field, direction]));
    const filter = conditions.length > 0 ? { $and: [this.#filter, ...conditions] } : this.#filter;
    return (
      await this.#collection.find(filter, { ...this.#options, ...(projection && { projection }), sort, limit })
    ).toArray();
  }

  async #sortValueOf(row: Filter): Promise<unknown> {
    const { field, direction } = this.#listing;
    const values = sortValuesAt(row, field.split('.'));
    if (values.length === 1) return values[0];
    const stages = [{ $unwind: '$values' }, { $sort: { values: direction } }];
    return (await evaluate(this.#collection, { values }, stages, this.#options))?.values ?? null;
  }
}

export const isTooLong = (value: unknown): boolean => BSON.calculateObjectSize({ value }) > MAX_VALUE_BYTES;

const hashOf = (value: unknown): string => createHash('sha256').update(BSON.serialize({ value })).digest('base64url');

/** The filter for the rows that sort after a position. */
function beyond({ value, id, seen }: Position, field: string, direction: Direction): Filter {
  // A regular expression takes no notice of a collation.
  const exactly = (text: string) => new BSONRegExp(`^${text.replace(/[^\w\x80-\uffff]/g, escaped)}(?![\\s\\S])`);
  const tiedIds = seen ? [{ _id: { $eq: id, $nin: seen.map(exactly) } }] : [];
  const laterIds = [...later('_id', id, direction), ...tiedIds];
  if (laterIds.length === 0) laterIds.push({ _id: { $in: [] } });
  if (field === '_id') return { $or: laterIds };
  const tied = equal(field, value);
  const tiedAndLater = tied.flatMap((same) => laterIds.map((laterId) => ({ ...same, ...laterId })));
  // A row with an array sorts by its first value in the order. Its other values must not put it on a later page too.
  const shown = [...later(field, value, -direction as Direction), { $or: tied, $nor: laterIds }];
  return { $nor: shown, $or: [...later(field, value, direction), ...tiedAndLater] };
}

const escaped = (character: string): string => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
