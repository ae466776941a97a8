import { Options } from '../bson/arguments.ts';
import { encodeDocument } from '../bson/codec.ts';
import { parseCollation, SIMPLE, sameCollation } from '../bson/collation.ts';
import { compare } from '../bson/order.ts';
import { type Doc, doc, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { compileFilter } from '../query/match.ts';
import { namespaceOf } from '../storage/catalog.ts';
import type { Collection } from '../storage/collection.ts';
import type { Index } from '../storage/index-keys.ts';
import { ID_INDEX, type IndexSpec, isNamed, parseIndexSpec } from '../storage/index-spec.ts';
import type { Command, CommandContext } from './command.ts';
import { batchSizeOf } from './cursors.ts';

const MAX_INDEXES = 64;

function existing(context: CommandContext, namespace = context.namespace): Collection {
  const collection = context.catalog.find(namespace);
  if (!collection) throw new DbError('NamespaceNotFound', `ns does not exist: ${namespace}`);
  return collection;
}

function create(context: CommandContext): Doc {
  if (context.options.flag('capped')) throw unsupported('capped collections');
  const collation = parseCollation(context.options.get('collation'));
  if (!sameCollation(context.catalog.findOrCreate(context.namespace, collation).collation, collation)) {
    throw new DbError('NamespaceExists', `${context.namespace} already exists, with another collation`);
  }
  return doc();
}

/** Hides an index or changes how long it keeps documents. */
function collMod(context: CommandContext): Doc {
  const collection = existing(context);
  if (!context.options.has('index')) return doc();
  const allowed = ['name', 'keyPattern', 'hidden', 'expireAfterSeconds'];
  const changes = new Options(context.options.get('index'), 'collMod.index', allowed);
  const given = (...names: string[]): string[] => names.filter((name) => changes.has(name));
  const [[by, alsoBy], changed] = [given('name', 'keyPattern'), given('hidden', 'expireAfterSeconds')];
  if (!by || alsoBy || changed.length === 0) {
    throw new DbError(
      'InvalidOptions',
      'collMod.index needs either name or keyPattern, and hidden or expireAfterSeconds',
    );
  }
  const index = indexNamed(collection, by === 'name' ? changes.string(by) : changes.doc(by));
  if (index.name === ID_INDEX) throw new DbError('BadValue', 'The _id index cannot be changed');
  const description: Doc = new Map(index.description);
  for (const name of changed) description.set(name, changes.required(name));
  collection.setIndexOptions(index, parseIndexSpec(description));
  return doc();
}

function indexNamed({ indexes }: Collection, wanted: Value): Index {
  const [index, another] = indexes.filter(isNamed(wanted));
  if (!index) throw new DbError('IndexNotFound', `index not found: ${show(wanted)}`);
  if (another) throw new DbError(181, `Several indexes have the key ${show(wanted)}; give the name of one`);
  return index;
}

function drop(context: CommandContext): Doc {
  const { collection } = context;
  collection?.drop();
  return doc({ ns: collection?.namespace, nIndexesWas: collection?.indexes.length });
}

function dropDatabase({ catalog, database }: CommandContext): Doc {
  for (const namespace of catalog.namespaces(database)) catalog.find(namespace)?.drop();
  return doc();
}

function renameCollection(context: CommandContext): Doc {
  const { catalog, options } = context;
  const [from = '', to = ''] = ['renameCollection', 'to'].map((field) => {
    const [database = '', ...rest] = options.string(field).split('.');
    return namespaceOf(database, rest.join('.'));
  });
  const source = existing(context, from);
  const target = catalog.find(to);
  if (target && (from === to || !options.flag('dropTarget')))
    throw new DbError('NamespaceExists', 'target namespace exists');
  target?.drop();
  catalog.rename(source, to);
  return doc();
}

function listing({ options, cursors }: CommandContext, namespace: string, documents: Doc[]): Doc {
  return cursors.open(namespace, documents.map(encodeDocument), { batchSize: batchSizeOf(options.doc('cursor')) });
}

function listCollections(context: CommandContext): Doc {
  const { catalog, database, options } = context;
  const details = (namespace: string) => {
    if (options.flag('nameOnly')) return {};
    const { collation, indexes } = existing(context, namespace);
    return {
      options: doc({ collation: collation.description }),
      info: doc({ readOnly: false }),
      idIndex: indexes[0]?.description,
    };
  };
  const all = catalog
    .namespaces(database)
    .map((namespace) => doc({ name: namespace.slice(database.length + 1), type: 'collection', ...details(namespace) }));
  return listing(context, `${database}.$cmd.listCollections`, all.filter(compileFilter(options.doc('filter'))));
}

function listDatabases({ catalog, options }: CommandContext): Doc {
  const names = new Set<string>(catalog.namespaces().flatMap((namespace) => namespace.split('.', 1)));
  return doc({ databases: [...names].map((name) => doc({ name })).filter(compileFilter(options.doc('filter'))) });
}

/** Whether the index is there already. One that is nearly the same is an error, as in MongoDB. */
function isPresent(collection: Collection, spec: IndexSpec): boolean {
  if (compare(spec.key, doc({ _id: 1 })) === 0) {
    if (sameCollation(spec.collation, collection.collation)) return true;
    throw new DbError('BadValue', 'The _id index must have the collation of its collection');
  }
  const identity = ({ key, unique, sparse, partial, collation }: IndexSpec): Value => [
    key,
    unique,
    sparse,
    partial?.filter ?? null,
    collation.description ?? null,
  ];
  const equivalent = collection.indexes.find((index) => compare(identity(index), identity(spec)) === 0);
  if (equivalent?.name === spec.name && equivalent.expireAfterSeconds === spec.expireAfterSeconds) return true;
  if (equivalent) {
    throw new DbError(
      'IndexOptionsConflict',
      `An equivalent index already exists with a different name or options: ${show(equivalent.description)}`,
    );
  }
  if (collection.indexes.some(({ name }) => name === spec.name)) {
    throw new DbError(
      'IndexKeySpecsConflict',
      `An existing index has the same name as the requested index: ${spec.name}`,
    );
  }
  return false;
}

function createIndexes(context: CommandContext): Doc {
  const inherited = context.collection?.collation ?? SIMPLE;
  const specs = context.options.array('indexes').map((spec) => parseIndexSpec(spec, inherited));
  if (specs.length === 0) throw new DbError('BadValue', 'Must specify at least one index to create');
  const createdCollectionAutomatically = !context.collection;
  const collection = context.catalog.findOrCreate(context.namespace);
  const numIndexesBefore = collection.indexes.length;
  for (const spec of specs) {
    if (isPresent(collection, spec)) continue;
    if (collection.indexes.length >= MAX_INDEXES)
      throw new DbError('CannotCreateIndex', `A collection may have ${MAX_INDEXES} indexes`);
    collection.createIndex(spec);
  }
  return doc({ numIndexesBefore, numIndexesAfter: collection.indexes.length, createdCollectionAutomatically });
}

function dropIndexes(context: CommandContext): Doc {
  const collection = existing(context);
  const nIndexesWas = collection.indexes.length;
  const which = context.options.required('index');
  const all = collection.indexes.map(({ name }) => name).filter((name) => name !== ID_INDEX);
  for (const wanted of which === '*' ? all : Array.isArray(which) ? which : [which]) {
    const index = indexNamed(collection, wanted);
    if (index.name === ID_INDEX) throw new DbError('InvalidOptions', 'cannot drop _id index');
    collection.dropIndex(index);
  }
  return doc({ nIndexesWas });
}

function listIndexes(context: CommandContext): Doc {
  const { namespace, indexes } = existing(context);
  const descriptions = indexes.map(({ description }) => description);
  return listing(context, namespace, descriptions);
}

export const SCHEMA_COMMANDS: Record<string, Command> = {
  create: { writes: true, options: ['capped', 'collation'], run: create },
  collMod: { writes: true, options: ['index'], run: collMod },
  drop: { writes: true, options: [], run: drop },
  dropDatabase: { writes: true, options: [], run: dropDatabase },
  renameCollection: { writes: true, options: ['to', 'dropTarget'], run: renameCollection },
  createIndexes: { writes: true, options: ['indexes'], run: createIndexes },
  dropIndexes: { writes: true, options: ['index'], run: dropIndexes },
  listIndexes: { options: ['cursor'], run: listIndexes },
  listCollections: { options: ['filter', 'nameOnly', 'authorizedCollections', 'cursor'], run: listCollections },
  listDatabases: { options: ['filter', 'nameOnly', 'authorizedDatabases'], run: listDatabases },
};
