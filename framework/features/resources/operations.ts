import { isDeepStrictEqual } from 'node:util';
import mongoose, { type Document } from 'mongoose';
import { conflict } from '../../data/errors.ts';
import { type FieldType, interceptSave, type Writer } from '../../data/mongoose-internals.ts';
import { hiddenPaths, unaliased } from '../../data/schema-fields.ts';
import { RequestError } from '../../protocol/errors.ts';
import { named } from '../../router/step-kinds.ts';
import type { Message, Spark, Step } from '../../router/types.ts';
import type { Loaded } from './access.ts';
import { assign, newRecord } from './assign.ts';
import { readListing } from './listing.ts';
import type { AnyModel, Filter, Operation, ResourceOptions } from './options.ts';
import { readPage } from './paging.ts';
import { topOf } from './paths.ts';
import { withinScope } from './scope.ts';
import { filtersOf, scopeStep } from './scope-step.ts';
import { shown } from './shown.ts';
import type { UpdateInput } from './update-input.ts';
import { checkScalar, objectIn } from './values.ts';
import { versioned, versionIn, versionKeysOf } from './versions.ts';

/** What the steps before an update's controller leave for it. */
interface Loading {
  scope: Filter;
  revalidate?: () => Promise<Document>;
}

/** A list's input, and the filter that its `before` hook has made. */
interface Prepared {
  listing: ReturnType<typeof readListing>;
  extra: Filter;
}

type Steps = Record<Operation | 'validateUpdate', Step> & Record<'load' | 'loadForUpdate' | 'beforeList', Step[]>;

/** The controllers of a resource, and the steps that load its record and finish the validation of an update. */
export function operations(model: AnyModel, options: ResourceOptions<Document>, { late }: UpdateInput): Steps {
  const {
    owner,
    before = {},
    after = {},
    writable = [],
    filter = [],
    sort = [],
    pageSize = 30,
    maxPageSize = Math.max(100, pageSize),
    merge = false,
  } = options;
  const { schema } = model;
  const populate = Object.entries(options.populate ?? {}).map(([path, select]) => ({ path, select }));
  const excerpt = Object.entries(options.excerpt ?? {}) as [string, number][];
  const creatable = writable.filter((field) => !versionKeysOf(schema).includes(field));
  const editable = creatable.filter((field) => field !== '_id');
  const loadings = new WeakMap<Document, Loading>();
  const scopeOf = async (spark: Spark, message: Message): Promise<Filter> =>
    (await options.scope?.(spark, message)) ?? {};

  /** The projection that loads these fields in full, whatever in them is `select: false`. */
  const including = (fields: (string | undefined)[]): string[] => {
    const stored = fields.map((field) => field && unaliased(schema, field));
    const isWanted = (path: string): boolean => stored.includes(path) || stored.includes(topOf(path));
    return hiddenPaths(schema).flatMap((path) => (isWanted(path) ? [`+${path}`] : []));
  };
  const toCheckOwner = including([owner]);
  const toUpdate = including([owner, ...(late || merge ? editable : []), ...(late ? versionKeysOf(schema) : [])]);

  const find = async (id: unknown, scope: Filter, hidden: string[]): Promise<Document> => {
    const record = await model.findOne({ $and: [{ _id: id } as Filter, scope] }).select(hidden);
    if (!record) throw new RequestError('not_found', `No ${model.modelName} has that id`);
    return record;
  };

  const checkId = (_spark: Spark, { params: { id } }: Message): void => {
    const type = schema.path('_id') as FieldType;
    if (type.instance === 'ObjectId' && !mongoose.isObjectIdOrHexString(id)) {
      throw new RequestError('bad_request', `That is not a ${model.modelName} id`);
    }
    checkScalar(type, id, '_id');
  };

  const loadSteps = (name: string, hidden: string[]): Step[] => {
    const load = named(name, async (spark: Loaded, message: Message): Promise<void> => {
      if (!options.scope) checkId(spark, message);
      const [scope = {}] = filtersOf(spark);
      spark.request.record = await find(message.params.id, scope, hidden);
      loadings.set(spark.request.record, { scope });
    });
    return options.scope
      ? [checkId, scopeStep('read', options, async (spark, message) => [await scopeOf(spark, message)]), load]
      : [load];
  };

  const listings = new WeakMap<Message, Prepared>();
  const prepareList = async (spark: Spark, message: Message): Promise<void> => {
    const listing = readListing(message.data, { filter, sort, pageSize, maxPageSize }, model);
    const extra: Filter = {};
    listings.set(message, { listing, extra });
    await before.list?.(extra, spark, message);
  };
  const listsOwn = options.access.list === 'owner';
  const listScope = scopeStep('list', options, async (spark, message) => [
    await scopeOf(spark, message),
    listsOwn ? { [owner as string]: spark.request.user?.id } : {},
  ]);

  /** Runs an operation between its hooks. If the `before` hook replies, as with `spark.error`, nothing more is done. */
  const withHooks = async (
    name: Exclude<Operation, 'list'>,
    record: Document,
    spark: Spark,
    message: Message,
    act: () => unknown,
  ) => {
    await before[name]?.(record, spark, message);
    if (spark.replied) return undefined;
    await act();
    await after[name]?.(record, spark, message);
    return shown(await record.populate(populate), schema);
  };

  const save = (name: 'create' | 'update', record: Document, spark: Spark, message: Message, wrap: Wrap) => {
    const release = interceptSave(record, wrap);
    return withHooks(name, record, spark, message, () => record.save().finally(release));
  };

  return {
    load: loadSteps('load', toCheckOwner),
    loadForUpdate: loadSteps('loadForUpdate', toUpdate),
    beforeList: options.scope || listsOwn ? [prepareList, listScope] : [prepareList],

    async validateUpdate(spark: Loaded, message) {
      const { record } = spark.request;
      const { data } = message;
      const changes = await late?.(record, data);
      const loading = loadings.get(record) ?? { scope: {} };
      message.data = changes;
      loading.revalidate = async () => {
        const current = await find(message.params.id, loading.scope, toUpdate);
        if (!isDeepStrictEqual(await late?.(current, data), changes)) throw conflict();
        return current;
      };
    },

    async list(spark, message) {
      const { listing, extra } = listings.get(message) as Prepared;
      const conditions = [...filtersOf(spark), extra, ...listing.conditions];
      const { items, next } = await readPage(model, conditions, listing);
      await after.list?.(items, spark, message);
      await model.populate(items, populate);
      return { items: items.map((item) => shown(item, schema, excerpt)), next };
    },

    read: (spark: Loaded, message) => withHooks('read', spark.request.record, spark, message, () => undefined),

    async create(spark, message) {
      const { user } = spark.request;
      const record = newRecord(model, fieldsIn(message.data, creatable));
      if (owner && user) record.set(owner, user.id);
      if (creatable.includes('_id') && [undefined, null, ''].includes(record.get('_id'))) {
        record.invalidate('_id', '_id is required');
      }
      const scope = await scopeOf(spark, message);
      if (spark.replied) return undefined;
      return save('create', record, spark, message, (writer) => withinScope(model, scope, writer)).catch((error) => {
        const lacksOwner = owner && !user && error instanceof mongoose.Error.ValidationError && owner in error.errors;
        throw lacksOwner ? new RequestError('unauthorized', 'Sign in first') : error;
      });
    },

    async update(spark: Loaded, message) {
      const { record } = spark.request;
      const changes = fieldsIn(message.data, editable);
      // A guard may have put another record in the place of the one that was loaded.
      const { scope, revalidate }: Loading = loadings.get(record) ?? { scope: await scopeOf(spark, message) };
      const version = versionIn(message.data as Filter, schema, options.requireVersion);
      const fields = Object.keys(changes).map((field) => unaliased(record.schema, field));
      const withVersion = versioned(record, { version, fields, revalidate });
      assign(model, record, changes, merge);
      return save('update', record, spark, message, (writer) => withVersion(withinScope(model, scope, writer)));
    },

    delete: (spark: Loaded, message) =>
      withHooks('delete', spark.request.record, spark, message, () => spark.request.record.deleteOne()),
  };
}

type Wrap = (writer: Writer) => Writer;

function fieldsIn(data: unknown, writable: readonly string[]): Filter {
  const given = objectIn(data);
  return Object.fromEntries(writable.filter((key) => Object.hasOwn(given, key)).map((key) => [key, given[key]]));
}
