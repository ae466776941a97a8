import { type Collation, parseCollation, SIMPLE, sameCollation } from '../bson/collation.ts';
import { Fields } from '../bson/fields.ts';
import { compare } from '../bson/order.ts';
import { type Doc, doc, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { compileFilter } from '../query/match.ts';
import { namespaceOf } from '../storage/catalog.ts';
import type { Collection } from '../storage/collection.ts';
import type { Index } from '../storage/index-keys.ts';
import { ID_INDEX, type IndexSpec, parseIndexSpec } from '../storage/index-spec.ts';
import { type Command, type Request, targetOf } from './command.ts';

const MAX_INDEXES: number = 64;

function existing({ catalog }: Request, namespace: string): Collection {
  const collection: Collection | undefined = catalog.find(namespace);
  if (!collection) throw new DbError('NamespaceNotFound', `ns does not exist: ${namespace}`);
  return collection;
}

function create(request: Request): Doc {
  if (request.options.flag('capped')) throw unsupported('capped collections');
  const collation: Collation = parseCollation(request.options.get('collation'));
  if (!sameCollation(request.catalog.findOrCreate(targetOf(request), collation).collation, collation)) {
    throw new DbError('NamespaceExists', `${targetOf(request)} already exists, with another collation`);
  }
  return doc();
}

/** Hides an index or changes how long it keeps documents. */
function collMod(request: Request): Doc {
  const collection: Collection = existing(request, targetOf(request));
  if (request.options.get('index') === undefined) return doc();
  const changes: Fields = new Fields(request.options.get('index'), 'collMod.index', [
    'name',
    'keyPattern',
    'hidden',
    'expireAfterSeconds',
  ]);
  const given = (...names: string[]): string[] => names.filter((name) => changes.get(name) !== undefined);
  const [[by, alsoBy], changed] = [given('name', 'keyPattern'), given('hidden', 'expireAfterSeconds')];
  if (!by || alsoBy || changed.length === 0) {
    throw new DbError(
      'InvalidOptions',
      'collMod.index needs either name or keyPattern, and hidden or expireAfterSeconds',
    );
  }
  const index: Index = indexNamed(collection, by === 'name' ? changes.string(by) : changes.doc(by));
  if (index.name === ID_INDEX) throw new DbError('BadValue', 'The _id index cannot be changed');
  const description: Doc = new Map(index.description);
  for (const name of changed) description.set(name, changes.required(name));
  collection.redescribe(index, parseIndexSpec(description));
  return doc();
}

function indexNamed({ indexes }: Collection, wanted: Value): Index {
  const [index, another] = indexes.filter(({ name, key }) => name === wanted || compare(key, wanted) === 0);
  if (!index) throw new DbError('IndexNotFound', `index not found: ${show(wanted)}`);
  if (another) throw new DbError(181, `Several indexes have the key ${show(wanted)}; give the name of one`);
  return index;
}

function drop(request: Request): Doc {
  const collection: Collection | undefined = request.catalog.find(targetOf(request));
  collection?.drop();
  return doc({ ns: collection?.namespace, nIndexesWas: collection?.indexes.length });
}

function dropDatabase({ catalog, database }: Request): Doc {
  for (const namespace of catalog.namespaces(database)) catalog.find(namespace)?.drop();
  return doc();
}

function renameCollection(request: Request): Doc {
  const { catalog, options } = request;
  const [from = '', to = ''] = ['renameCollection', 'to'].map((field) => {
    const [database = '', ...rest] = options.string(field).split('.');
    return namespaceOf(database, rest.join('.'));
  });
  const source: Collection = existing(request, from);
  const target: Collection | undefined = catalog.find(to);
  if (target && (from === to || !options.flag('dropTarget')))
    throw new DbError('NamespaceExists', 'target namespace exists');
  target?.drop();
  catalog.rename(source, to);
  return doc();
}

function listing({ options, cursors }: Request, namespace: string, documents: Doc[]): Doc {
  return cursors.open(namespace, documents, {
    batchSize: new Fields(options.doc('cursor'), 'cursor', ['batchSize']).count('batchSize'),
  });
}

function listCollections(request: Request): Doc {
  const { catalog, database, options } = request;
  const details = (namespace: string) => {
    if (options.flag('nameOnly')) return {};
    const { collation, indexes } = existing(request, namespace);
    return {
      options: doc({ collation: collation.description }),
      info: doc({ readOnly: false }),
      idIndex: indexes[0]?.description,
    };
  };
  const all: Doc[] = catalog
    .namespaces(database)
    .map((namespace) => doc({ name: namespace.slice(database.length + 1), type: 'collection', ...details(namespace) }));
  return listing(request, `${database}.$cmd.listCollections`, all.filter(compileFilter(options.doc('filter'))));
}

function listDatabases({ catalog, options }: Request): Doc {
  const names: Set<string> = new Set(catalog.namespaces().flatMap((namespace) => namespace.split('.', 1)));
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
  const twin: Index | undefined = collection.indexes.find((index) => compare(identity(index), identity(spec)) === 0);
  if (twin?.name === spec.name && twin.expireAfterSeconds === spec.expireAfterSeconds) return true;
  if (twin) {
    throw new DbError(
      'IndexOptionsConflict',
      `An equivalent index already exists with a different name or options: ${show(twin.description)}`,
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

function createIndexes(request: Request): Doc {
  const inherited: Collation = request.catalog.find(targetOf(request))?.collation ?? SIMPLE;
  const specs: IndexSpec[] = request.options.array('indexes').map((spec) => parseIndexSpec(spec, inherited));
  if (specs.length === 0) throw new DbError('BadValue', 'Must specify at least one index to create');
  const createdCollectionAutomatically: boolean = !request.catalog.find(targetOf(request));
  const collection: Collection = request.catalog.findOrCreate(targetOf(request));
  const numIndexesBefore: number = collection.indexes.length;
  for (const spec of specs) {
    if (isPresent(collection, spec)) continue;
    if (collection.indexes.length >= MAX_INDEXES)
      throw new DbError('CannotCreateIndex', `A collection may have ${MAX_INDEXES} indexes`);
    collection.createIndex(spec);
  }
  return doc({ numIndexesBefore, numIndexesAfter: collection.indexes.length, createdCollectionAutomatically });
}

function dropIndexes(request: Request): Doc {
  const collection: Collection = existing(request, targetOf(request));
  const nIndexesWas: number = collection.indexes.length;
  const which: Value = request.options.required('index');
  const all: string[] = collection.indexes.map(({ name }) => name).filter((name) => name !== ID_INDEX);
  for (const wanted of which === '*' ? all : Array.isArray(which) ? which : [which]) {
    const index: Index = indexNamed(collection, wanted);
    if (index.name === ID_INDEX) throw new DbError('InvalidOptions', 'cannot drop _id index');
    collection.dropIndex(index);
  }
  return doc({ nIndexesWas });
}

function listIndexes(request: Request): Doc {
  const { namespace, indexes } = existing(request, targetOf(request));
  return listing(
    request,
    namespace,
    indexes.map(({ description }) => description),
  );
}

export const SCHEMA_COMMANDS: Readonly<Record<string, Command>> = {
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
