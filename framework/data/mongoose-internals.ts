/**
 * Every private part of Mongoose that Sparkgap uses, and every method of Mongoose that it wraps. Plugins, hooks and
 * query helpers cannot do these jobs, since they do not reach a model that is compiled already or that opts out of
 * them. `checkMongoose`, at the end, looks for each part when a server starts.
 */
import mongoose, { type Collection, type Document, type mongo, type Schema, type SchemaType } from 'mongoose';
import { SetupError } from '../base/setup-error.ts';
import { onceForMongoose } from './once.ts';
import { wrapMethod } from './wrap-method.ts';

const TESTED_VERSIONS = '9.13';

type Fields = Record<string, unknown>;

// Schemas

/** A schema type, with the members that Mongoose's types leave out. */
export interface FieldType extends SchemaType {
  /** Unlike `options.select`, this also follows `schema.path(name).select(false)`. */
  selected?: boolean;
  defaultValue?: unknown;
  setters: ((value: unknown, prior: unknown, type: SchemaType) => unknown)[];
  /** A union's alternatives. */
  schemaTypes?: FieldType[];
}

interface SchemaInternals {
  /** True for the path of each nested object. */
  nested: Record<string, boolean>;
  /** The stored path of each alias. */
  aliases: Fields;
  /** The field that tells discriminators apart, and its value for this one. */
  discriminatorMapping?: { key: string; value: unknown; isRoot: boolean };
}

export const schemaInternals = (schema: Schema): SchemaInternals => schema as unknown as SchemaInternals;

// Models

/** Mongoose keeps the promise of a model's `init()`, and never builds its indexes again. This lets it. */
export const forgetInit = (model: object): void => void Object.assign(model, { $init: undefined });

// Documents

interface DocumentInternals {
  _doc: Fields;
  $__: { selected?: object; populated?: Record<string, { value: unknown }>; wasPopulated?: object };
  $__init(values: Fields): void;
  $__setValue(path: string, value: unknown): void;
}

const internals = (document: Document): DocumentInternals => document as unknown as DocumentInternals;

/** What a document stores, whether its schema declares that or not. This is not a copy. */
export const storedValuesOf = (document: Document): Fields => internals(document)._doc;

/** Mongoose presents a nested object, such as `user.settings`, as a document with its parent's schema. */
export const isNestedObject = (document: Document): boolean => '$__isNested' in document;

/** A document's own properties, less Mongoose's: what the app has put on it, and its populated virtuals. */
export function appFieldsOf(document: object): Fields {
  const { $__, _doc, $isNew, $__parent, $basePath, __parentArray, __index, ...others } = document as Fields;
  return others;
}

export const populatedPathsOf = (document: Document): string[] => Object.keys(internals(document).$__.populated ?? {});

/** Sets a path of a record or a subdocument without calling its setters. */
export function setWithoutSetters(document: Document, path: string, value: unknown): void {
  internals(document).$__setValue(path, value);
  document.markModified(path);
}

/** An empty document of the same model and with the same selected fields, for `loadValues` to fill. */
export function emptyCopyOf(document: Document): Document {
  const Model = document.constructor as new (...values: unknown[]) => Document;
  return new Model(undefined, internals(document).$__.selected, { skipId: true, isNew: false, willInit: true });
}

/** Fills a document as a query would, but without running its `init` hooks. */
export const loadValues = (document: Document, values: Fields): void => internals(document).$__init(values);

/** Gives `to` the knowledge that `from` has of its populated paths. `copyIds` copies the ids that a path had. */
export function copyPopulation(from: Document, to: Document, copyIds: (ids: unknown) => unknown): void {
  const { populated, wasPopulated } = internals(from).$__;
  const state = internals(to).$__;
  const entries = Object.entries(populated ?? {}).map(([path, entry]) => [
    path,
    { ...entry, value: copyIds(entry.value) },
  ]);
  if (populated) state.populated = Object.fromEntries(entries);
  if (wasPopulated) state.wasPopulated = wasPopulated;
}

// Between Mongoose and a collection, where every hook has run and every value is cast

export type Update = Record<string, Fields | undefined>;

/** The methods of a collection that a save calls. */
export interface Writer {
  insertOne(document: Fields, options: mongo.InsertOneOptions): Promise<unknown>;
  updateOne(where: Fields, update: Update, options: mongo.UpdateOptions): Promise<{ matchedCount?: number }>;
}

/** The symbol under which a model's prototype has the collection that its documents are saved to. */
function collectionKeyOf(owner: object | null): symbol | undefined {
  if (!owner) return undefined;
  const key = Object.getOwnPropertySymbols(owner).find(
    ({ description }) => description === 'mongoose#Model#collection',
  );
  return key ?? collectionKeyOf(Object.getPrototypeOf(owner));
}

/**
 * Sends the next save of a record through the writer that `wrap` makes. Later saves, as by a hook, go straight to the
 * collection. Returns a function that undoes this, for a save that fails.
 */
export function interceptSave(record: Document, wrap: (writer: Writer) => Writer): () => void {
  const key = collectionKeyOf(record) as symbol;
  const writer = wrap(Reflect.get(record, key) as Writer);
  const release = (): void => void Reflect.deleteProperty(record, key);
  const done = <Result>(result: Result): Result => {
    release();
    return result;
  };
  const value: Writer = {
    insertOne: (...values) => writer.insertOne(...values).then(done),
    updateOne: (...values) => writer.updateOne(...values).then(done),
  };
  Object.defineProperty(record, key, { value, configurable: true });
  return release;
}

export type AnyQuery = mongoose.Query<unknown, unknown>;

/** Has a query use the collection that `wrap` makes in place of its own. Returns a function that undoes this. */
export function interceptQuery(query: object, wrap: (collection: Collection) => Collection): () => void {
  const holder = query as { mongooseCollection: Collection };
  const collection = holder.mongooseCollection;
  holder.mongooseCollection = wrap(collection);
  return () => {
    holder.mongooseCollection = collection;
  };
}

/** The driver's collection behind one of Mongoose's. It is null until the connection has opened. */
export const driverCollectionOf = (collection: Collection): mongo.Collection | null =>
  (collection as unknown as { collection: mongo.Collection | null }).collection;

/** The name of what a query does, such as `findOne` or `updateMany`. */
export const operationOf = (query: object): string | undefined => (query as { op?: string }).op;

// Methods that are wrapped for the whole process

/** Gives every query the method `cache`, and runs `exec` around each that is executed. */
export function extendQueries(
  cache: (this: AnyQuery, seconds: number) => AnyQuery,
  exec: (query: AnyQuery, run: () => Promise<unknown>) => Promise<unknown>,
): void {
  Object.assign(mongoose.Query.prototype, { cache });
  wrapMethod(mongoose.Query.prototype, 'exec', (query: AnyQuery, _values, call) =>
    exec(query, call as () => Promise<unknown>),
  );
}

export interface RecordObserver {
  /** Called for each model, discriminators too, on any connection. It may be called again for the same one. */
  noteModel(model: mongoose.Model<unknown>): void;
  noteCopy(copy: unknown, document: Document, method: 'toObject' | 'toJSON'): void;
  /** Called before each save. */
  noteDocument(document: Document): void;
}

export function observeRecords(observer: RecordObserver): void {
  for (const { models } of mongoose.connections) for (const model of Object.values(models)) observer.noteModel(model);
  wrapMethod(mongoose.Model, 'init', (model: mongoose.Model<unknown>, _values, call) => {
    observer.noteModel(model);
    return call();
  });
  for (const method of ['toObject', 'toJSON'] as const) {
    wrapMethod(mongoose.Document.prototype, method, (document: Document, _values, call) => {
      const copy = call();
      observer.noteCopy(copy, document, method);
      return copy;
    });
  }
  for (const method of ['save', '$save']) {
    wrapMethod(mongoose.Model.prototype, method, (document: Document, _values, call) => {
      observer.noteDocument(document);
      return call();
    });
  }
}

/** A validation error's message lists no more paths than this. Its `errors` has them all. */
const MAX_LISTED = 100;

/**
 * Mongoose writes the whole message again for each path that fails, so 10,000 bad items in a list would take minutes.
 */
function boundValidationMessages(): void {
  const { ValidationError } = mongoose.Error;
  const counts = new WeakMap<object, number>();
  wrapMethod(ValidationError.prototype, 'addError', (self: { errors: Fields }, [path, error], call) => {
    const count = counts.get(self) ?? 0;
    counts.set(self, count + 1);
    if (count < MAX_LISTED || error instanceof ValidationError) call();
    else self.errors[path as string] = error;
  });
}

// The check

/** Checks Mongoose and bounds its validation messages, once for the process. */
export function prepareMongoose(): void {
  onceForMongoose('prepared', () => {
    checkMongoose();
    boundValidationMessages();
    return true;
  });
}

/** Tries each part on a small model, and throws a SetupError that names those which are gone or have changed. */
export function checkMongoose(): void {
  const { Schema, Model, Document, Error: Errors } = mongoose;
  const fields = { text: { type: String, alias: 'label', default: 'a', trim: true }, place: { city: String } };
  const options = { autoCreate: false, autoIndex: false };
  const inner = new Schema({});
  const schema = new Schema(
    { ...fields, one: inner, many: [inner], other: { type: Schema.Types.ObjectId, ref: 'Probe' } },
    options,
  );
  // An instance of its own keeps the model out of the app's connections.
  const Probe = new mongoose.Mongoose().model('Probe', schema);
  const variant = Probe.discriminator('Variant', new Schema({}, options)).schema;
  const typeOf = (field: object): FieldType => new Schema({ field }).path('field') as FieldType;
  const hasMethod = (owner: object, name: string) => (): boolean => typeof Reflect.get(owner, name) === 'function';
  const populated = (): Document => new Probe({ other: new Probe() });

  const parts: Record<string, () => unknown> = {
    'SchemaType#selected': () => typeOf({ type: String, select: false }).selected === false,
    'SchemaType#defaultValue': () => typeOf(fields.text).defaultValue === 'a',
    'SchemaType#setters': () => typeOf(fields.text).setters.length === 1,
    'Union#schemaTypes': () => typeOf({ type: 'Union', of: [String, Number] }).schemaTypes?.length === 2,
    'Schema#nested': () => schemaInternals(schema).nested.place,
    'Schema#aliases': () => schemaInternals(schema).aliases.label === 'text',
    'Schema#discriminatorMapping': () => schemaInternals(variant).discriminatorMapping?.value === 'Variant',
    'Document#_doc': () => storedValuesOf(new Probe()).text === 'a',
    'Document#$__isNested': () => isNestedObject(new Probe().place as unknown as Document),
    'Document#$__.selected': () => !emptyCopyOf(Probe.hydrate({}, { text: 1 })).isSelected('other'),
    'Document#$__.populated': () => populatedPathsOf(populated()).includes('other'),
    'Document#$__.wasPopulated': () => internals(populated().get('other')).$__.wasPopulated,
    "Subdocument's own properties": () => {
      const { one, many } = new Probe({ one: {}, many: [{}] });
      return [one, ...many].every((each) => Object.keys(appFieldsOf(each as object)).length === 0);
    },
    'Document#$__init': hasMethod(Document.prototype, '$__init'),
    'Document#$__setValue': hasMethod(Document.prototype, '$__setValue'),
    'Model.$init': () => Reflect.get(Probe, '$init'),
    'Model#$save': hasMethod(Model.prototype, '$save'),
    "Model's collection symbol": () => collectionKeyOf(new Probe()),
    'Collection#collection': () => driverCollectionOf(Probe.collection) === null,
    'Query#mongooseCollection': () => Reflect.get(Probe.find(), 'mongooseCollection'),
    'Query#op': () => operationOf(Probe.findOne()) === 'findOne',
    'ValidationError#addError': hasMethod(Errors.ValidationError.prototype, 'addError'),
  };
  const missing = Object.entries(parts).flatMap(([name, isThere]) => {
    try {
      return isThere() ? [] : name;
    } catch {
      return name;
    }
  });
  if (missing.length === 0) return;
  throw new SetupError(
    `Sparkgap needs ${missing.join(', ')}, which Mongoose ${mongoose.version} lacks or has changed. ` +
      `It is tested with Mongoose ${TESTED_VERSIONS}. Install that version, or upgrade Sparkgap.`,
  );
}
