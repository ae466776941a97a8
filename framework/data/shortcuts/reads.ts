/** The reads that can take a shortcut, each as the command that the driver would send for it. */
import { isCount, isPlainObject } from '../../protocol/inspect.ts';
import type { Collection } from '../changes/tap.ts';
import { encodeCommand, type Fields, hasPlainBson, isSort, type Understood, understood } from './arguments.ts';

export interface Read {
  readonly collection: Collection;
  /** A `find` or an `aggregate`, as BSON. Two reads of a collection are identical if these bytes are. */
  readonly command: Buffer;
  /** What the method returns, given the documents that the command found. */
  result(documents: Fields[]): unknown;
}

interface Method extends Pick<Read, 'result'> {
  options: Understood;
  command(collection: string, filter: Fields, options: Fields): Fields;
}

const COUNT_OPTIONS: Understood = { skip: isCount, limit: isCount, maxTimeMS: isCount, collation: isPlainObject };
const FIND_OPTIONS: Understood = { ...COUNT_OPTIONS, sort: isSort, projection: isPlainObject };

const METHODS: Readonly<Record<string, Method>> = {
  find: {
    options: FIND_OPTIONS,
    command: (find, filter, options) => ({ find, filter, ...options }),
    result: (documents) => documents,
  },
  findOne: {
    options: FIND_OPTIONS,
    command: (find, filter, options) => ({ find, filter, ...options, limit: 1 }),
    result: (documents) => documents[0] ?? null,
  },
  countDocuments: {
    options: COUNT_OPTIONS,
    command(aggregate, $match, { skip: $skip, limit: $limit, ...options }) {
      const pipeline: Fields[] = [{ $match }];
      if ($skip !== undefined) pipeline.push({ $skip });
      if ($limit !== undefined) pipeline.push({ $limit });
      pipeline.push({ $group: { _id: 1, n: { $sum: 1 } } });
      return { aggregate, pipeline, cursor: {}, ...options };
    },
    result: (documents) => documents[0]?.n ?? 0,
  },
};

/** Undefined if the call is not an ordinary read. */
export function readOf(collection: Collection, name: string, [filter = {}, given]: unknown[]): Read | undefined {
  const method = METHODS[name];
  const options = method && understood(withoutPrimary(given, collection), method.options);
  if (!options || !isPlainObject(filter) || !hasPlainBson(collection)) return undefined;
  const fields = method.command(collection.collectionName, filter, options);
  fields.$db = collection.dbName;
  const command = encodeCommand(fields);
  return command && { collection, command, result: method.result };
}

/** Asking for the primary changes nothing where the collection reads from it anyway. Logins and watches do that. */
function withoutPrimary(options: unknown, collection: Collection): unknown {
  if (!isPlainObject(options) || options.readPreference !== 'primary') return options;
  return collection.readPreference?.mode === 'primary' ? { ...options, readPreference: undefined } : options;
}
