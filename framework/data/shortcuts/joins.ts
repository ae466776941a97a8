/** Sends a turn's reads through the driver, in as few queries as give each the answer that it would get alone. */
import mongoose from 'mongoose';
import { isPlainObject } from '../../protocol/inspect.ts';
import { driverTap } from '../changes/driver-tap.ts';
import { hidesIds } from '../changes/operations.ts';
import type { Collection } from '../changes/tap.ts';
import { encodeCommand, type Fields } from './arguments.ts';
import type { SharedRead } from './shared-read.ts';

const { BSON, MongoNetworkError, MongoServerError, MongoServerSelectionError, ObjectId } = mongoose.mongo;
type Id = mongoose.mongo.ObjectId;

/** A joined query takes no further lookup once it has this many ids. */
const MAX_IDS = 1000;

/** Lookups by id that differ in nothing else. */
interface Join {
  readonly collection: Collection;
  readonly options: Fields;
  readonly members: Lookup[];
  readonly ids: Map<string, Id>;
}

interface Lookup {
  readonly shared: SharedRead;
  readonly query: Fields;
  readonly ids: Id[];
}

export function sendJoined(reads: SharedRead[]): void {
  if (reads.length === 1 && reads[0]?.callers.length === 1) return reads[0].leaveToDriver();
  const joins: Join[] = [];
  const open = new Map<Collection, Map<string, Join>>();
  for (const shared of reads) {
    const { collection, command } = shared.read;
    const query = queryOf(command);
    const ids = query && idsOf(query);
    if (!ids) {
      sendAlone({ shared, query });
      continue;
    }
    const { filter, limit, ...options } = query;
    const key = String(encodeCommand(options)?.toString('latin1'));
    const others = open.get(collection) ?? new Map<string, Join>();
    let join = others.get(key);
    if (!join || join.ids.size >= MAX_IDS) {
      join = { collection, options, members: [], ids: new Map() };
      open.set(collection, others.set(key, join));
      joins.push(join);
    }
    join.members.push({ shared, query, ids });
    for (const id of ids) join.ids.set(id.toHexString(), id);
  }
  for (const join of joins) void sendJoin(join);
}

/**
 * The command as it was when it was asked for: a caller may have changed its own filter since, which must not reach the
 * others. Undefined if decoding loses anything, such as the order of a Map's keys or the type of a number.
 */
function queryOf(command: Buffer): Fields | undefined {
  try {
    const fields = BSON.deserialize(command, { bsonRegExp: true, useBigInt64: true });
    if (!encodeCommand(fields)?.equals(command)) return undefined;
    const { find, aggregate, cursor, $db, ...query } = fields;
    return query;
  } catch {
    return undefined;
  }
}

/**
 * The ids that a query looks up, if it does nothing else. Only ObjectIds count: under a collation, or among the types
 * of number, a document's `_id` may differ from the value that found it.
 */
function idsOf(query: Fields): Id[] | undefined {
  const { filter, limit, sort } = query;
  if (!isPlainObject(filter) || Object.keys(filter).length !== 1 || sort || hidesIds(query)) return undefined;
  const { _id } = filter;
  const ids = isPlainObject(_id) && Object.keys(_id).length === 1 ? _id.$in : [_id];
  if (!Array.isArray(ids) || !ids.every((id) => id instanceof ObjectId)) return undefined;
  return !limit || ids.length <= (limit as number) ? ids : undefined;
}

function sendAlone({ shared, query }: { shared: SharedRead; query: Fields | undefined }): void {
  if (!query || shared.callers.length === 1) return shared.leaveToDriver();
  send(shared.read.collection, query).then(
    (found) => shared.answer(found),
    // Any other error is the driver's complaint about the arguments, which each caller gets from its own call.
    (error) =>
      error instanceof MongoServerError || isUnreachable(error) ? shared.fail(error) : shared.leaveToDriver(),
  );
}

async function sendJoin({ collection, options, members, ids }: Join): Promise<void> {
  if (members.length === 1) return sendAlone(members[0] as Lookup);
  try {
    const filter = { _id: { $in: [...ids.values()] } };
    const found = await send(collection, { ...options, filter, batchSize: ids.size + 1 });
    // This throws if a projection such as `{ '_id.x': 1 }` has left the id out.
    const positions = new Map<string, number>(
      found.map((bytes, at) => [BSON.deserialize(bytes)._id.toHexString(), at]),
    );
    for (const { shared, ids } of members) {
      const own = new Set(ids.flatMap((id) => positions.get(id.toHexString()) ?? []));
      shared.answer([...own].sort((a, b) => a - b).map((at) => Buffer.from(found[at] as Buffer)));
    }
  } catch (error) {
    // The cause may be one member's document, so each tries alone.
    for (const member of members) isUnreachable(error) ? member.shared.fail(error) : sendAlone(member);
  }
}

/** The driver has waited and tried again already, and would only keep every caller waiting as long once more. */
function isUnreachable(error: unknown): boolean {
  return error instanceof MongoNetworkError || error instanceof MongoServerSelectionError;
}

/** Gives the documents as BSON. */
function send(collection: Collection, { filter, pipeline, ...others }: Fields): Promise<Buffer[]> {
  const options = { ...others, raw: true };
  return driverTap().unseen(async () => {
    const cursor = pipeline
      ? collection.aggregate(pipeline as Fields[], options)
      : collection.find(filter as Fields, options);
    return cursor.toArray() as Promise<Buffer[]>;
  });
}
