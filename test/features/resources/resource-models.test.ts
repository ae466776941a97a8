import { randomUUID } from 'node:crypto';
import test from 'ava';
import fc from 'fast-check';
import mongoose, { model, Schema, Types } from 'mongoose';
import { resource } from 'sparkgap';
import { startApp } from 'sparkgap/testing';
import { z } from 'zod';
import { withinScope } from '../../../framework/features/resources/scope.ts';
import { refusal } from '../../support/serve.ts';
import { stormSize } from '../../support/storm.ts';

const { Mixed, ObjectId, Decimal128, UUID } = Schema.Types;
const access = { list: 'anyone', read: 'anyone', create: 'anyone', update: 'anyone', delete: 'anyone' };
const mounts = [];
const define = (fields, options) => model(`Model${mongoose.modelNames().length}`, new Schema(fields, options));
const mount = (Model, options) => {
  const prefix = `/r${mounts.length}`;
  const writable = Object.keys(Model.schema.obj).filter((field) => field !== '_id' && field !== options?.owner);
  mounts.push([prefix, resource(Model, { access, writable, ...options })]);
  return {
    Model,
    prefix,
    list: (data) => client.request(`${prefix}/list`, data),
    read: (id) => client.request(`${prefix}/${id}`),
    create: (data) => client.request(`${prefix}/create`, data),
    update: (id, data, who = client) => who.request(`${prefix}/update/${id}`, data),
    delete: (id) => client.request(`${prefix}/delete/${id}`),
    stored: async (id) => Model.collection.findOne({ _id: Model.schema.path('_id').cast(id) }),
  };
};
const outcomes = async (requests) =>
  (await Promise.allSettled(requests)).map(({ reason }) => reason?.status ?? 200).sort();
const faults = async (request) => Object.keys((await refusal(request)).fields ?? {});
const cents = { type: Number, get: (stored) => stored / 100, set: (given) => Math.round(given * 100) };
const caseless = { locale: 'en', strength: 2 };

/** A `before.update` hook that holds the two updates of a race until both have loaded the record. */
let meeting;
const meet = () => meeting?.();
const race = (routes, id, first, second) => {
  const waiting = [];
  meeting = () =>
    new Promise((resolve) => {
      if (waiting.push(resolve) < 2) return;
      meeting = undefined;
      for (const release of waiting) release();
    });
  return outcomes([routes.update(id, first), routes.update(id, second, rival)]);
};
const racing = { before: { update: meet } };

const Person = define({ name: String });
const [ann, bob] = ['a', 'b'].map((digit) => digit.repeat(24));
const populating = (fields, paths) => {
  const schema = new Schema(fields).pre(/^find/, function () {
    this.populate(paths);
  });
  return model(`Model${mongoose.modelNames().length}`, schema);
};
const person = { type: ObjectId, ref: Person.modelName };
const Shape = define({ name: String }, { discriminatorKey: 'kind' });
const Circle = Shape.discriminator('Circle', new Schema({ radius: Number }));
let lastNumber = 0;

/** For each kind of model: what is created, what is then changed, and what a read shows where that differs. */
const kinds = Object.entries({
  arrays: [define({ tags: [String], grid: [[Number]] }), { tags: ['a'], grid: [[1]] }, { tags: ['b', 'a'], grid: [] }],
  subdocuments: [
    define({ home: new Schema({ city: String }), items: [{ count: Number }] }),
    { home: { city: 'York' }, items: [{ count: 1 }] },
    { home: { city: 'Hull' }, items: [{ count: 2 }, { count: 3 }] },
  ],
  Maps: [
    define({ scores: { type: Map, of: Number }, lists: { type: Map, of: [String] } }),
    { scores: { 1: 1 } },
    { scores: { 2: 2 }, lists: { a: ['b'] } },
  ],
  getters: [define({ price: cents }, { toJSON: { getters: true } }), { price: 1.5 }, { price: 2.25 }],
  virtuals: [
    define({ n: { type: String, alias: 'name' } }, { toJSON: { virtuals: true } }),
    { name: 'One' },
    { name: 'Two' },
    { options: { writable: ['name'], sort: ['name'] } },
  ],
  'a discriminator': [Circle, { radius: 1 }, { radius: 2 }, { options: { writable: ['radius'] } }],
  'the base of a discriminator': [
    Shape,
    { kind: 'Circle', radius: 1 },
    { radius: 2 },
    { options: { writable: ['kind', 'radius'], scope: () => ({ name: null }) } },
  ],
  'text ids from the client': [
    define({ _id: String, name: String }),
    { _id: 'slug', name: 'One' },
    { name: 'Two' },
    { options: { writable: ['_id', 'name'] } },
  ],
  'number ids': [define({ _id: { type: Number, default: () => lastNumber++ }, n: Number }), { n: 1 }, { n: 2 }],
  'UUID ids': [define({ _id: { type: UUID, default: () => randomUUID() }, n: Number }), { n: 1 }, { n: 2 }],
  timestamps: [define({ n: Number }, { timestamps: true }), { n: 1 }, { n: 2 }],
  'another version key': [define({ tags: [String] }, { versionKey: 'revision' }), { tags: ['a'] }, { tags: ['b'] }],
  'no version key': [define({ tags: [String] }, { versionKey: false }), { tags: ['a'] }, { tags: ['b'] }],
  optimisticConcurrency: [define({ tags: [String] }, { optimisticConcurrency: true }), { tags: [] }, { tags: ['b'] }],
  'references that a hook populates': [
    populating({ lead: person, crew: [person], seats: [{ who: person }], roles: { type: Map, of: person } }, [
      'lead',
      'crew',
      'seats.who',
      'roles.$*',
    ]),
    { lead: ann, crew: [ann], seats: [{ who: ann }], roles: { cook: ann } },
    { lead: { _id: bob, name: 'Forged' }, crew: [bob, ann], seats: [{ who: bob }], roles: { cook: bob } },
    {
      options: { populate: { lead: 'name' } },
      shown: {
        lead: { name: 'Bob' },
        crew: [{ name: 'Bob' }, { name: 'Ann' }],
        seats: [{ who: { name: 'Bob' } }],
        roles: { cook: { name: 'Bob' } },
      },
    },
  ],
}).flatMap(([name, [Model, created, changed, { options = {}, shown = changed } = {}]]) =>
  [false, true].map((merge) => ({ name, merge, created, changed, shown, routes: mount(Model, { ...options, merge }) })),
);

const old = mount(define({ name: String, rank: { type: Number, default: 5 }, tags: [String] }), racing);
const versions = [{}, { versionKey: 'revision' }].map((options) =>
  mount(define({ name: String, tags: [String] }, options), racing),
);
const optimistic = mount(define({ name: String, note: String }, { optimisticConcurrency: ['name'] }), racing);
const hiddenVersion = mount(define({ __v: { type: Number, select: false }, name: String }), { writable: ['name'] });
const logged = mount(define({ name: String, log: [String] }), {
  before: { update: (record) => meet()?.then(() => record.set('log', [...record.log, record.name])) },
});

const sorts = ['text', 'price', 'rank', 'when', 'exact', 'big', 'key', 'flag', 'parts.size'];
// Without autoCreate the collection has no collation of its own, so it can hold ids that tie under the schema's.
const paged = [{}, { collation: caseless, autoCreate: false }].map((options) =>
  mount(
    define(
      {
        text: { type: String, lowercase: true },
        price: cents,
        rank: { type: Number, default: 5 },
        when: Date,
        exact: Decimal128,
        big: { type: BigInt, transform: String },
        key: UUID,
        flag: Boolean,
        parts: [{ size: Number }],
        row: Number,
      },
      options,
    ),
    { sort: sorts },
  ),
);

const clearable = {
  name: { type: String, required: true, default: 'Unnamed' },
  note: String,
  mood: { type: String, enum: ['calm'] },
  code: { type: String, unique: true, sparse: true },
  due: Date,
  count: { type: Number, default: 3 },
  price: cents,
  done: Boolean,
  site: { type: String, validate: (text) => text.startsWith('http') },
  home: new Schema({ city: String }),
  scores: { type: Map, of: Number },
  lead: person,
  tags: [String],
  place: { zip: { type: String, unique: true, sparse: true }, since: Date },
};
const optionalInput = z
  .object({
    name: z.string('Give a name').min(1, 'Give a name'),
    note: z.string(),
    mood: z.enum(['calm']),
    code: z.string().min(2),
    due: z.coerce.date(),
    count: z.coerce.number(),
    price: z.number(),
    done: z.coerce.boolean(),
    site: z.url(),
    home: z.object({ city: z.string() }),
    scores: z.record(z.string(), z.number()),
    lead: z.string().length(24),
    tags: z.array(z.string()),
    place: z.object({ zip: z.string().optional(), since: z.coerce.date().optional() }),
  })
  .partial()
  .required({ name: true });
const clearing = [undefined, optionalInput].flatMap((input) =>
  [false, true].map((merge) => mount(define(clearable), { input, merge })),
);
const demanding = mount(define({ due: Date }), { input: z.object({ due: z.coerce.date() }) });

const Stay = define({ guest: String, slug: String, from: Number, to: { type: Number, select: false } });
const stay = z.object({ guest: z.string().max(5), from: z.number(), to: z.number() });
const isOrdered = ({ from, to }) => from < to;
const notZod = (schema) => ({ '~standard': { validate: (value) => schema['~standard'].validate(value) } });
const withSlug = (value) => ({ ...value, slug: `${value.guest}-${value.from}` });
const refined = Object.entries({
  refine: stay.refine(isOrdered),
  superRefine: stay.superRefine((value, context) => isOrdered(value) || context.addIssue('Ends too soon')),
  'an async rule': stay.refine(async (value) => isOrdered(value)),
  transform: stay.refine(isOrdered).transform(withSlug),
  pipe: stay.pipe(z.any().refine(isOrdered)),
  'another library': notZod(stay.refine(isOrdered).transform(withSlug)),
}).map(([name, input]) => [name, mount(Stay, { input, ...racing })]);
const days = z.object({ from: z.iso.date(), to: z.iso.date() }).refine(isOrdered);
const dated = [days, notZod(days)].map((input) => mount(define({ from: Date, to: Date }), { input }));
const salted = mount(define({ name: String, hash: String, cents: Number }), {
  input: z
    .object({ name: z.string(), hash: z.string(), cents: z.number() })
    .transform((value) => ({ ...value, hash: value.hash + randomUUID(), cents: value.cents * 100 })),
});

const place = { street: String, city: String, pin: { type: String, select: false } };
const Shop = define(
  {
    address: place,
    depot: new Schema(place),
    branches: { type: Map, of: new Schema({ ...place, pin: String }) },
    extra: Mixed,
  },
  { minimize: false },
);
const placeInput = z.strictObject({ street: z.string(), city: z.string().trim(), pin: z.string().optional() });
const replacing = mount(Shop);
const merging = mount(Shop, { merge: true, ...racing });
const mergingChecked = mount(Shop, {
  merge: true,
  input: z.object({ address: placeInput, depot: placeInput.optional() }),
});

let scope;
const chore = {
  team: { type: String, default: 'red', lowercase: true },
  tenant: { type: Number, default: 1, select: false },
  size: Number,
  tags: [String],
  place: { city: String },
  title: String,
};
const choreSchema = new Schema(chore).pre('save', function () {
  if (this.title === 'defect') this.team = 'blue';
  if (this.title === 'push') this.tags.push('x');
});
const scoped = mount(model('Chore', choreSchema), { scope: () => scope, ...racing });
const collated = mount(define(chore, { collation: caseless }), { scope: () => ({ title: 'OURS' }) });

const owned = [
  populating({ name: String, user: { type: ObjectId, ref: 'User', required: true } }, 'user'),
  define({ name: String, user: { type: String, required: true, select: false } }),
].map((Model) => mount(Model, { owner: 'user', access: { ...access, list: 'owner', update: 'owner' } }));
const guestbook = mount(define({ user: String }), { owner: 'user', access: { ...access, update: 'owner' } });

const part = new Schema({ sizes: [Number], name: { type: String, required: true } });
const Costly = define({
  bytes: Buffer,
  big: BigInt,
  exact: Decimal128,
  flag: Boolean,
  nested: { sizes: [Number] },
  parts: [part],
  named: { type: Map, of: part },
  extra: Mixed,
});
const costly = [false, true].map((merge) => mount(Costly, { merge, filter: ['big', 'flag', 'parts', 'named'] }));

const withDefaults = { address: { city: String, country: { type: String, required: true, default: 'UK' } } };
const defaulted = [false, true].map((merge) => mount(define(withDefaults), { merge }));

const hooked = (fields, options, addHooks) => {
  const schema = new Schema(fields, options);
  addHooks(schema);
  return model(`Model${mongoose.modelNames().length}`, schema);
};
const finding = (fields, change, options) =>
  hooked(fields, options, (schema) =>
    schema.pre('find', function () {
      change(this);
    }),
  );
// Another model here hides `__v`, so this one has to declare it.
const note = { text: String, secret: { type: String, select: false }, __v: Number };
const plainLists = [
  [(query) => query.lean()],
  [(query) => query.lean().select('-_id')],
  [() => {}, (items) => items.splice(0, 1, { ...items[0].toObject() })],
].map(([change, list]) =>
  mount(
    finding(note, (query) => change(query.select('+secret')), { versionKey: 'revision' }),
    { writable: [], excerpt: { text: 2 }, after: { list } },
  ),
);

const ranked = { row: Number, rank: { type: Number, default: 5 } };
const wrappingExec = (exec) => {
  const Model = define(ranked);
  const { exec: original } = Model.Query.prototype;
  Model.Query.prototype.exec = function () {
    return this.op === 'find' ? exec(this, () => original.call(this)) : original.call(this);
  };
  return Model;
};
const keeping = (copy) => {
  const kept = new Map();
  return wrappingExec(async (query, run) => {
    const key = JSON.stringify([query.getFilter(), query.getOptions()]);
    if (!kept.has(key)) kept.set(key, await run());
    return copy(kept.get(key));
  });
};
const rankings = Object.entries({
  'a plugin that caches documents': keeping((found) => found),
  'a plugin that caches JSON': keeping((found) => JSON.parse(JSON.stringify(found))),
  'a plugin that calls cache()': wrappingExec((query, run) => query.cache(60) && run()),
  'a hook that calls cache()': finding(ranked, (query) => query.cache(60)),
  'a hook that deselects the sorted field': finding(ranked, (query) => query.select('-rank')),
  'a hook that selects one other field': finding(ranked, (query) => query.select('row -_id')),
}).map(([name, Model]) => [name, mount(Model, { sort: ['rank'] })]);
const concealed = mount(
  finding({ row: Number, code: String }, (query) => query.select('-code')),
  { sort: ['code'] },
);

const Loose = define({ value: Mixed });
const mappedBlanks = [
  [
    z
      .number()
      .nullable()
      .transform((count) => count ?? 0),
    null,
    0,
  ],
  [z.preprocess((count) => (count === '' ? 0 : count), z.coerce.number()), '', 0],
  [z.string().transform((text) => text === 'on'), '', false],
  [z.number().catch(0), null, 0],
  [z.enum(['a', 'b']).default('a'), '', 'a'],
  [z.boolean().default(true), null, true],
  [z.string().pipe(z.coerce.number()).optional(), '', undefined],
  [z.coerce.date().nullish(), '', undefined],
].map(([value, blank, stored]) => [mount(Loose, { input: z.object({ value }) }), blank, stored]);
const side = (name) => z.object({ side: z.literal(name), count: z.number().optional() });
const either = mount(Loose, { input: z.object({ value: z.union([side('left'), side('right')]) }) });
const anyJson = mount(Loose, { input: z.object({ value: z.json() }) });
const untitled = mount(define({ slug: { type: String, minlength: 3, set: (text) => text || 'untitled' } }));
const notBlank = [[], ['value']].map((path) =>
  mount(Loose, { input: z.object({ value: z.string().optional() }).refine(({ value }) => value !== '', { path }) }),
);

const cloning = mount(Stay, { input: stay.refine((value) => isOrdered(structuredClone(value))) });
const trips = mount(define({ legs: [{ day: Date }], end: Date, seats: Number, limit: Number }), {
  input: z
    .object({
      legs: z.array(z.object({ day: z.iso.date() })),
      end: z.iso.date(),
      seats: z.number(),
      limit: z.number().default(10),
    })
    .refine(({ legs, end, seats, limit }) => legs.every(({ day }) => day < end) && seats < limit),
});
const tag = new Schema({ name: String }, { timestamps: true });
const tagInput = z.strictObject({ name: z.string() });
const tagged = mount(define({ box: { label: String, list: [tag] }, named: { type: Map, of: tag } }), {
  merge: true,
  input: z.object({
    box: z.strictObject({ label: z.string(), list: z.array(tagInput) }),
    named: z.record(z.string(), tagInput),
  }),
});

const app = await startApp({
  environment: { MAX_DEPTH: '250' },
  routes: (_app, crossroads) => {
    for (const [prefix, routes] of mounts) crossroads.mount(prefix, routes);
    crossroads.addRoute('/by-hand', (_spark, { data }) => Costly.create({ extra: data.settings }));
  },
});
const [client, rival] = [app.connect(), app.connect()];
await Person.create([
  { _id: ann, name: 'Ann' },
  { _id: bob, name: 'Bob' },
]);
test.after.always(() => app.close());

for (const { name, merge, created, changed, shown, routes } of kinds) {
  test.serial(`all five operations work on a model with ${name}${merge ? ', merging' : ''}`, async (t) => {
    const { _id, __v } = await routes.create(created);
    const isVersioned = name !== 'no version key';
    t.is(__v, isVersioned ? 0 : undefined);
    await routes.update(_id, changed);
    // The client's models send 0 where they have seen no version.
    const edited = await routes.update(_id, { ...changed, __v: isVersioned ? 1 : 0 });
    const read = await routes.read(_id);
    t.like(read, shown);
    t.deepEqual([edited.__v, read.__v], isVersioned ? [2, 2] : [undefined, undefined]);
    if (isVersioned) t.is((await refusal(routes.update(_id, { ...created, __v: 1 }))).status, 409);
    t.deepEqual(await routes.list(), { items: [read], next: null });
    t.is((await routes.delete(_id))._id, _id);
    t.is((await refusal(routes.read(_id))).status, 404);
  });
}

test.serial('an old record without its defaults or a version is read, and edited as version 0', async (t) => {
  const { insertedId: id } = await old.Model.collection.insertOne({ name: 'Old' });
  t.like(await old.read(id), { rank: 5, tags: [] });
  t.deepEqual(await race(old, id, { name: 'One', __v: 0 }, { name: 'Two', __v: 0 }), [200, 409]);
  t.like(await old.stored(id), { rank: 5, __v: 1 });
});

test.serial('racing updates conflict only where a version, the model or a hook depends on it', async (t) => {
  for (const routes of versions) {
    const key = routes.Model.schema.get('versionKey');
    const { _id } = await routes.create({ tags: ['a'] });
    t.deepEqual(await race(routes, _id, { tags: ['b'] }, { tags: ['c'] }), [200, 200]);
    t.deepEqual(await race(routes, _id, { name: 'One', __v: 2 }, { name: 'Two', [key]: 2 }), [200, 409]);
    t.is((await routes.stored(_id))[key], 3);
    for (const __v of ['3', 1.5, {}, null]) t.deepEqual(await faults(routes.update(_id, { __v })), ['__v']);
  }
  const { _id } = await optimistic.create({});
  t.deepEqual(await race(optimistic, _id, { note: 'One' }, { note: 'Two' }), [200, 200]);
  t.deepEqual(await race(optimistic, _id, { name: 'One' }, { name: 'Two' }), [200, 409]);
  t.deepEqual(await race(logged, (await logged.create({}))._id, { name: 'One' }, { name: 'Two' }), [200, 409]);

  const hidden = await hiddenVersion.create({});
  for (const __v of [undefined, 1]) await hiddenVersion.update(hidden._id, { name: `After ${__v}`, __v });
  t.is((await refusal(hiddenVersion.update(hidden._id, { __v: 1 }))).status, 409);
  t.is((await hiddenVersion.stored(hidden._id)).__v, 2);
});

const rowsOf = async (routes, sort, limit, between = () => {}) => {
  const rows = [];
  for (let after; after !== null && rows.length < 50; ) {
    const { items, next } = await routes.list({ sort, limit, after });
    rows.push(...items.map(({ row }) => row));
    if (next?.length > 2000) throw new Error('The cursor is too long for a URL');
    await between(items);
    after = next;
  }
  return rows;
};

test.serial('paging gives every row once and in order, whatever is stored in the sorted field', async (t) => {
  const { Long, Binary } = mongoose.mongo;
  const long = 'x'.repeat(3000);
  const scalar = fc.constantFrom(
    ...[null, 0, 100, 100.5, -1, Number.NaN, Number.NEGATIVE_INFINITY, true, false],
    ...['', 'a', 'A', 'b', '100', `${long}a`, `${long}A`, `${long}b`],
    ...[new Date(0), new Date(5), new Types.ObjectId(ann), new Binary(Buffer.alloc(16, 1), 4), { x: 1 }, { x: 'a' }],
    ...['9007199254740992', '9007199254740993'].map((digits) => Long.fromString(digits)),
    ...['100.00', '0.1', 'NaN'].map((digits) => Types.Decimal128.fromString(digits)),
  );
  const value = fc.oneof({ weight: 6, arbitrary: scalar }, fc.constant(undefined), fc.array(scalar, { maxLength: 3 }));
  const ids = [0, 1, 2.5, 'a', 'A', 'á', 'a.', 'b', 'B', new Types.ObjectId(ann), new Types.ObjectId(bob), new Date(1)];
  const rows = fc.uniqueArray(fc.tuple(fc.constantFrom(...ids, { n: 1 }, new Types.UUID()), value), {
    selector: ([id]) => id,
    minLength: 4,
  });
  const property = fc.asyncProperty(
    fc.constantFrom(0, 1),
    fc.constantFrom('_id', ...sorts),
    fc.integer({ min: 1, max: 3 }),
    rows,
    async (which, field, limit, generated) => {
      const routes = paged[which];
      const { collection, schema } = routes.Model;
      const holding = (stored) => {
        if (stored === undefined || field === '_id') return {};
        return field === 'parts.size' ? { parts: [stored].flat().map((size) => ({ size })) } : { [field]: stored };
      };
      await collection.deleteMany({});
      await collection.insertMany(generated.map(([_id, stored], row) => ({ _id, row, ...holding(stored) })));
      for (const [sign, direction] of Object.entries({ '': 1, '-': -1 })) {
        const sort = { [field]: direction, _id: direction };
        const wanted = await collection.find({}, { sort, collation: schema.get('collation') }).toArray();
        const found = await rowsOf(routes, sign + field, limit);
        const expected = wanted.map(({ row }) => row);
        // Ids that tie under a collation have no order.
        if (which === 1) for (const each of [found, expected]) each.sort();
        if (String(found) !== String(expected)) throw new Error(`${sign}${field}: ${found} for ${expected}`);
      }
    },
  );
  await t.notThrowsAsync(fc.assert(property, { seed: 1, numRuns: stormSize(30, 80), includeErrorInReport: true }));
});

test.serial('paging through long texts survives deletions, and takes a cursor in the older form', async (t) => {
  const [routes] = paged;
  const { Model } = routes;
  await Model.deleteMany({});
  const made = await Model.create([0, 1, 2, 3, 4].map((row) => ({ row, price: row, text: 'x'.repeat(2000) + row })));
  const after = Buffer.from(JSON.stringify(['price', 2, made[2].id])).toString('base64url');
  t.like((await routes.list({ sort: 'price', after })).items, [{ row: 3 }, { row: 4 }]);
  const { next } = await routes.list({ sort: 'text', limit: 1 });
  const remove = (items) => Model.deleteMany({ row: items.map(({ row }) => row) });
  t.deepEqual(await rowsOf(routes, 'text', 2, remove), [0, 1, 2, 3, 4]);
  t.is((await refusal(routes.list({ sort: 'text', after: next }))).status, 409);
});

test("null and '' clear an optional field of any type, and are refused for a required one", async (t) => {
  const fields = ['mood', 'code', 'due', 'count', 'price', 'done', 'lead', 'site', 'home', 'scores'];
  for (const routes of clearing) {
    // Each blank comes twice, or a unique index would not mind it.
    for (const blank of [null, '', null, '']) {
      const blanks = Object.fromEntries([...fields, 'note', 'tags'].map((field) => [field, blank]));
      const emptied = { ...blanks, place: { zip: blank, since: blank } };
      const full = { name: 'Full', note: 'Hi', mood: 'calm', code: 'ab', due: 5, count: 1, price: 2, done: true };
      const more = { site: 'http://a.example', home: { city: 'York' }, scores: { a: 1 } };
      const { _id } = await routes.create({ ...full, ...more, lead: ann, tags: ['a'], place: { zip: 'ab', since: 5 } });
      await routes.update(_id, emptied);
      for (const id of [_id, (await routes.create({ name: 'Empty', ...emptied }))._id]) {
        const { note, tags, place, ...read } = await routes.read(id);
        const left = [...fields.map((field) => read[field]), place?.zip, place?.since].filter((each) => each != null);
        t.deepEqual([left, tags, note ?? null], [[], [], blank], routes.prefix);
      }
      t.deepEqual(await faults(routes.update(_id, { name: blank })), ['name']);
      t.deepEqual(await faults(routes.create({ name: blank })), ['name']);
    }
  }
  const { _id } = await clearing[2].create({ name: 'Named' });
  t.is((await refusal(clearing[2].update(_id, { name: '' }))).message, 'Give a name');
  t.is((await clearing[0].create({ due: null })).due, null);
  t.deepEqual(await faults(demanding.create({ due: null })), ['due']);
  t.deepEqual(await faults(demanding.update((await demanding.create({ due: 5 }))._id, { due: null })), ['due']);
});

for (const [name, routes] of refined) {
  test.serial(`an input with ${name} takes an update of one field, and holds across fields`, async (t) => {
    t.is((await refusal(routes.create({ guest: 'one', from: 5, to: 2 }))).status, 400);
    const { _id, slug } = await routes.create({ guest: 'one', from: 1, to: 5 });
    await routes.update(_id, { guest: 'two' });
    t.like(await routes.stored(_id), { guest: 'two', from: 1, to: 5, slug: slug && 'two-1' });
    for (const data of [{ from: 9 }, { to: 0 }, { guest: 'Too long' }, { to: null }]) {
      t.is((await refusal(routes.update(_id, data))).status, 400);
    }
    t.deepEqual(await race(routes, _id, { from: 4 }, { to: 2 }), [200, 400]);
    t.true(isOrdered(await routes.stored(_id)));
    t.deepEqual(await race(routes, _id, { to: 8 }, { guest: 'three' }), [200, 200]);
  });
}

test('an update is not refused for stored fields that it leaves alone, and does not transform them again', async (t) => {
  const { id } = await Stay.create({ guest: 'Far too long', from: 1, to: 5 });
  t.is((await refined[0][1].update(id, { from: 2 })).from, 2);
  t.is((await refusal(refined[0][1].update(id, { from: 7 }))).status, 400);
  const broken = await Stay.create({ guest: 'one', from: 5, to: 1 });
  t.is((await refined[0][1].update(broken.id, { guest: 'two' })).guest, 'two');
  const { _id, hash } = await salted.create({ name: 'One', hash: 'secret', cents: 1 });
  t.like(await salted.update(_id, { name: 'Two' }), { name: 'Two', hash, cents: 100 });
});

test('a rule sees a stored date in the form that its input has', async (t) => {
  for (const routes of dated) {
    const { _id } = await routes.create({ from: '2030-01-01', to: '2030-02-01' });
    t.deepEqual(await outcomes(['2030-01-05', '2030-03-01'].map((from) => routes.update(_id, { from }))), [200, 400]);
  }
});

test('an update drops a populated reference whose record is gone', async (t) => {
  const { routes } = kinds.at(-2);
  const gone = 'c'.repeat(24);
  const { _id } = await routes.create({ lead: gone, crew: [gone, ann] });
  await routes.update(_id, { lead: null, crew: [ann] });
  const { lead, crew } = await routes.stored(_id);
  t.deepEqual([lead, crew.map(String)], [null, [ann]]);
});

test.serial('a nested object is replaced, or with merge keeps the keys that were not sent', async (t) => {
  const full = { street: 'High', city: 'Leeds', pin: '1' };
  const make = async () => (await replacing.create({ address: full, depot: full, branches: { 1: full, b: full } }))._id;
  const city = { city: 'York' };
  t.deepEqual((await replacing.update(await make(), { address: city })).address, city);

  const id = await make();
  const before = await merging.stored(id);
  const second = { address: { street: null }, branches: { 1: { street: 'Low' }, c: { street: null, ...city } } };
  const first = { address: city, depot: city, branches: { 1: city, b: null } };
  t.deepEqual(await race(merging, id, first, second), [200, 200]);
  const { address, depot, branches } = await merging.stored(id);
  t.deepEqual(
    [address, depot],
    [
      { ...city, pin: '1' },
      { ...before.depot, ...city },
    ],
  );
  t.deepEqual(branches, { 1: { ...before.branches[1], street: 'Low', ...city }, c: { _id: branches.c._id, ...city } });
  await Shop.collection.updateOne({ _id: before._id }, { $set: { address: null, depot: null } });
  t.like(await merging.update(id, { address: city, depot: city }), { address: city, depot: city });
  t.like(await merging.stored(id), { address: city, depot: city });

  const checked = await make();
  const reply = await mergingChecked.update(checked, { address: { city: ' York ' }, depot: { ...city, pin: null } });
  t.deepEqual(reply.address, { street: 'High', ...city });
  t.like(await mergingChecked.stored(checked), { address: { ...full, ...city }, depot: { ...city, pin: undefined } });
  t.deepEqual(await faults(mergingChecked.update(checked, { depot: { street: null } })), ['depot.street']);
  t.deepEqual(await faults(mergingChecked.update(checked, { address: null })), ['address']);
});

test('a merge into a Mixed value is the JSON Merge Patch of RFC 7396', async (t) => {
  const isObject = (value) => value?.constructor === Object;
  const apply = (target, patch) => {
    if (!isObject(patch)) return patch;
    const result = isObject(target) ? { ...target } : {};
    for (const [key, value] of Object.entries(patch)) result[key] = apply(result[key], value);
    for (const key of Object.keys(patch)) if (patch[key] === null) delete result[key];
    return result;
  };
  const key = fc.constantFrom('a', 'b', '0', '', 'a.b', 'length');
  const { object } = fc.letrec((tie) => ({
    object: fc.dictionary(key, tie('value'), { maxKeys: 3, noNullPrototype: true }),
    value: fc.oneof({ maxDepth: 3 }, fc.constantFrom(null, 1, '', [null, { a: null }]), tie('object'), tie('object')),
  }));
  for (const [extra, patch] of fc.sample(fc.tuple(object, object), { seed: 1, numRuns: 60 })) {
    const { insertedId: id } = await Shop.collection.insertOne({ extra });
    const reply = await merging.update(id, { extra: patch });
    t.deepEqual([reply.extra, (await merging.stored(id)).extra], [apply(extra, patch), apply(extra, patch)]);
  }
});

test.serial('a write succeeds exactly when the record that it would store matches the scope', async (t) => {
  const scopes = [
    { team: 'RED' },
    { tenant: '1', size: { $gte: '2', $lt: 5 } },
    { $or: [{ team: { $in: ['green', 'red'] } }, { 'place.city': /^Y/ }] },
    { tags: { $ne: 'x' }, title: { $exists: false } },
    { tags: { $all: ['a'], $size: 1 } },
    { $nor: [{ tags: 'x' }, { size: null }] },
    { $expr: { $gt: ['$size', { $size: '$tags' }] } },
  ];
  const body = fc.record(
    {
      team: fc.constantFrom('Red', 'blue', null),
      tenant: fc.constantFrom(1, 2),
      size: fc.constantFrom(1, '3', 4, null),
      tags: fc.subarray(['a', 'x']),
      place: fc.constantFrom({ city: 'York' }, { city: 'Hull' }, null),
      title: fc.constantFrom('plain', 'defect', 'push'),
    },
    { requiredKeys: [], noNullPrototype: true },
  );
  const { Model } = scoped;
  const seen = new Set();
  for (const [filter, data] of fc.sample(fc.tuple(fc.constantFrom(...scopes), body), { seed: 1, numRuns: 40 })) {
    for (const name of ['create', 'update']) {
      const inside = { size: 3, tags: ['a'] };
      const write = async () => (name === 'create' ? scoped.create(data) : scoped.update(id, data));
      // The same write without a scope shows what would be stored.
      let { id } = await Model.create(inside);
      scope = {};
      const isInside = await Model.exists({ $and: [{ _id: (await write())._id }, filter] });
      ({ id } = await Model.create(inside));
      scope = filter;
      const snapshot = async () => [await Model.countDocuments(), await scoped.stored(id)];
      const before = await snapshot();
      const [status] = await outcomes([write()]);
      t.is(status, isInside ? 200 : 403, JSON.stringify([name, filter, data]));
      if (!isInside) t.deepEqual(await snapshot(), before);
      seen.add(name + status);
    }
  }
  t.is(seen.size, 4);
});

test.serial('two updates that are each inside the scope cannot take a record out of it together', async (t) => {
  scope = { $or: [{ team: 'red' }, { size: 1 }] };
  const make = async () => (await scoped.create({ size: 1 }))._id;
  t.deepEqual(await race(scoped, await make(), { team: 'blue' }, { size: 2 }), [200, 403]);
  t.deepEqual(await race(scoped, await make(), { size: 3 }, { size: 2 }), [200, 200]);
});

test("a scope is judged under the model's collation", async (t) => {
  const { _id } = await collated.create({ title: 'ours' });
  t.deepEqual(await outcomes([collated.update(_id, { size: 1 }), collated.update(_id, { title: 'Ours' })]), [200, 200]);
  t.deepEqual(await outcomes([collated.create({ title: 'x' }), collated.update(_id, { title: 'x' })]), [403, 403]);
});

test('an owner is known when populated, hidden or text, and a record without one belongs to nobody', async (t) => {
  const [owner, other] = await Promise.all([app.signedIn(), app.signedIn()]);
  for (const routes of owned) {
    const { _id } = await owner.request(`${routes.prefix}/create`, {});
    t.deepEqual(await outcomes([owner, other].map((who) => routes.update(_id, { name: 'Mine' }, who))), [200, 403]);
    t.like((await owner.request(`${routes.prefix}/list`)).items, [{ _id, name: 'Mine' }]);
    t.is((await refusal(routes.create({}))).status, 401);
  }
  t.is((await refusal(guestbook.update((await guestbook.create({}))._id, {}, owner))).status, 403);
});

test('a value that is costly to cast or cannot be stored is refused by name', async (t) => {
  const deep = (levels) => (levels > 0 ? { a: deep(levels - 1) } : 1);
  const entries = (count) => Object.fromEntries(Array.from({ length: count }, (_, key) => [key, { name: 'a' }]));
  const unstorable = [{ 'a\0': 1 }, [{ _bsontype: 'Long' }], deep(190), { constructor: { toString: 1 } }];
  const bodies = [
    { bytes: { type: 'Buffer', data: [], length: 2e7 } },
    { bytes: { _id: { type: 'Buffer', data: [], length: 2e7 } } },
    { nested: { 'sizes.20000000': 1 } },
    { nested: { $__: {}, _doc: {} } },
    { parts: Array(10_001).fill({ name: 'a' }) },
    { named: entries(2501) },
    { named: { ['k'.repeat(1001)]: { name: 'a' } } },
    { named: [['a', {}]] },
    { named: { constructor: { name: 'a' } } },
    ...[...unstorable, { '\ud800': 1 }].map((extra) => ({ extra })),
  ];
  for (const routes of costly) {
    const { _id } = await routes.create({ bytes: { type: 'Buffer', data: [1] }, named: entries(2), extra: deep(90) });
    for (const body of bodies) {
      for (const request of [routes.create(body), routes.update(_id, body)].map(faults)) {
        t.deepEqual(await request, Object.keys(body));
      }
    }
  }
  const [routes] = costly;
  const digits = `${'0'.repeat(200)}1`;
  for (const body of [{ big: digits }, { exact: digits }, { exact: { $numberDecimal: digits } }]) {
    t.regex((await refusal(routes.create(body))).message, /too long for a number/);
  }
  for (const filter of [{ big: { in: [digits] } }, { named: 'text' }, { flag: [true] }, { parts: { in: {} } }]) {
    t.deepEqual(await faults(routes.list({ filter })), [`filter.${Object.keys(filter)}`]);
  }
  for (const after of [{ length: 2e7 }, [], 5, 'b', 'bAAAA'])
    t.deepEqual(await faults(routes.list({ after })), ['after']);
  for (const settings of unstorable) t.deepEqual(await faults(client.request('/by-hand', { settings })), ['settings']);

  const { message, errors } = await refusal(new Costly({ parts: Array(150).fill({}) }).validate());
  t.deepEqual([message.match(/is required/g).length, Object.keys(errors).length], [100, 150]);
});

test('odd keys and long Maps that do no harm are accepted', async (t) => {
  const extra = { constructor: 'Ferrari', prototype: true };
  for (const routes of costly) {
    const { _id } = await routes.create({ extra: { constructor: 'Lotus' } });
    await routes.update(_id, {
      extra,
      parts: [{ name: 'a', $$hashKey: 'x' }],
      nested: { sizes: [1], $id: 1, 'a.b': 1 },
    });
    const stored = await routes.stored(_id);
    t.deepEqual([stored.extra, stored.nested], [extra, { sizes: [1] }]);
    t.deepEqual(Object.keys(stored.parts[0]).sort(), ['_id', 'name', 'sizes']);
  }
  const lists = Object.fromEntries(Array.from({ length: 1100 }, (_, key) => [key, ['a']]));
  const { routes } = kinds.find(({ name }) => name === 'Maps');
  const { _id, ...created } = await routes.create({ lists });
  t.deepEqual(created.lists, lists);
  await routes.delete(_id);
});

test('a nested object that is set whole gets its defaults', async (t) => {
  for (const routes of defaulted) {
    for (const address of [{ city: 'Hull', country: 'UK' }, null]) {
      const { insertedId: id } = await routes.Model.collection.insertOne({ address });
      await routes.update(id, { address: { city: 'York' } });
      t.deepEqual((await routes.stored(id)).address, { city: 'York', country: 'UK' });
    }
  }
});

test('a list of plain objects has its excerpts and versions, and no hidden field', async (t) => {
  for (const routes of plainLists) {
    await routes.Model.create({ text: 'Long', secret: 'Hush' });
    const [{ _id, ...item }] = (await routes.list()).items;
    // A copy without an id comes from no model, so it loses `__v` too, which another model here hides.
    t.deepEqual(item, { text: 'Lo', revision: 0, ...(_id && { __v: 0 }) });
  }
});

for (const [name, routes] of rankings) {
  test(`paging gives every row once under ${name}`, async (t) => {
    // The first two lack the field, and so show a default that they do not sort by.
    await routes.Model.collection.insertMany([0, 1, 2, 3, 4, 5].map((row) => (row < 2 ? { row } : { row, rank: row })));
    for (const limit of [2, 2, 4, 4]) {
      t.deepEqual(await rowsOf(routes, 'rank', limit), [0, 1, 2, 3, 4, 5]);
      t.deepEqual(await rowsOf(routes, '-rank', limit), [5, 4, 3, 2, 1, 0]);
    }
    for (const _time of [1, 2]) t.is((await routes.list({ sort: 'rank', limit: 6 })).next, null);
  });
}

test('a cursor tells nothing of a sorted field that a hook deselects', async (t) => {
  const { Model } = concealed;
  const [first] = await Model.create(['b', 'c', 'd'].map((code, row) => ({ code, row })));
  const { items, next } = await concealed.list({ sort: 'code', limit: 1 });
  t.like(items, [{ row: 0, code: undefined }]);
  await Model.updateMany({}, [{ $set: { code: { $concat: ['x', '$code'] } } }], { updatePipeline: true });
  t.is((await concealed.list({ sort: 'code', limit: 1 })).next, next);
  await concealed.update(first.id, { code: 'z' });
  t.like((await concealed.list({ sort: 'code', after: next })).items, [{ row: 1 }, { row: 2 }, { row: 0 }]);
  const after = Buffer.from(JSON.stringify(['code', 'xc', first.id])).toString('base64url');
  t.deepEqual(await faults(concealed.list({ sort: 'code', after })), ['after']);
});

test("a blank is left to the app's own transforms, defaults, setters and rules", async (t) => {
  for (const [routes, value, stored] of mappedBlanks) {
    const { id } = await Loose.create({ value: 7 });
    for (const { _id } of [await routes.create({ value }), await routes.update(id, { value })]) {
      t.is((await routes.stored(_id)).value, stored, routes.prefix);
    }
  }
  t.is((await untitled.create({ slug: '' })).slug, 'untitled');
  t.is((await untitled.update((await untitled.create({ slug: 'abc' }))._id, { slug: '' })).slug, 'untitled');
  for (const routes of notBlank) {
    const { _id } = await routes.create({ value: 'a' });
    t.deepEqual(await outcomes([routes.create({ value: '' }), routes.update(_id, { value: '' })]), [400, 400]);
  }
  const { routes } = kinds.find(({ name }) => name === 'the base of a discriminator');
  const { id } = await Circle.create({});
  for (const kind of [null, '']) t.deepEqual(await faults(routes.update(id, { kind })), ['kind']);
});

test('a blank clears a field of an object in a union', async (t) => {
  t.deepEqual((await either.create({ value: { side: 'right', count: '' } })).value, { side: 'right' });
});

test('a blank deep inside a recursive input is kept', async (t) => {
  const value = JSON.parse(`${'{"a":'.repeat(50)}null${'}'.repeat(50)}`);
  t.deepEqual((await anyJson.create({ value })).value, value);
});

test('a rule may copy the record, and sees its nested dates and defaults as the input gives them', async (t) => {
  const { _id } = await cloning.create({ guest: 'one', from: 1, to: 5 });
  t.deepEqual(await outcomes([cloning.update(_id, { from: 9 })]), [400]);
  t.is((await cloning.update(_id, { from: 2 })).from, 2);
  const { id } = await trips.Model.create({ legs: [{ day: '2030-01-10' }], end: '2030-02-01', seats: 1 });
  t.like(await trips.update(id, { end: '2030-03-01', seats: 9 }), { seats: 9, limit: undefined });
  t.deepEqual(await outcomes([trips.update(id, { end: '2030-01-05' }), trips.update(id, { seats: 10 })]), [400, 400]);
});

test('a strict input does not refuse a patch for what Mongoose added to stored subdocuments', async (t) => {
  const { _id, box, named } = await tagged.create({
    box: { label: 'a', list: [{ name: 'a' }] },
    named: { a: { name: 'a' } },
  });
  const patched = await tagged.update(_id, { box: { label: 'b' }, named: { a: { name: 'b' } } });
  t.like(patched, { box: { ...box, label: 'b' }, named: { a: { _id: named.a._id, name: 'b' } } });
  t.deepEqual(await faults(tagged.update(_id, { named: { a: { other: 1 } } })), ['named.a']);
});

// The embedded database has none of these operators, so the writer is one that only notes what it is given.
test('under a scope with a search, only a write that leaves its fields alone is made', async (t) => {
  const schema = new Schema({ title: String, spot: [Number], team: String, size: Number }, { autoIndex: false });
  const Place = model('Place', schema.index({ title: 'text' }));
  const written = [];
  const writer = { updateOne: async (where) => written.push(where) };
  const under = (search) => withinScope(Place, { team: 'red', ...search }, writer);
  const set = (search, field) => under(search).updateOne({ _id: 1 }, { $set: { [field]: 1 } }, {});
  const searches = [
    [{ $text: { $search: 'tea' } }, 'title', /\$text/],
    [{ spot: { $near: [1, 2] } }, 'spot.0', /\$near/],
  ];
  for (const [search, field, message] of searches) {
    await set(search, 'size');
    t.deepEqual(written.splice(0), [{ $and: [{ _id: 1 }, { $and: [{ team: 'red' }] }] }]);
    await t.throwsAsync(set(search, field), { code: 'forbidden', message });
    await t.throwsAsync(under(search).insertOne({ team: 'red' }, {}), { code: 'forbidden', message });
  }
  await t.throwsAsync(set({ $where: 'this.size > 0' }, 'size'), { code: 'forbidden', message: /\$where/ });
});

test('no path into a hidden field can be filtered or sorted by', (t) => {
  const hidden = { type: String, select: false };
  const Vault = define({
    box: { type: new Schema({ pin: String }), select: false },
    rooms: [{ pin: hidden, name: String }],
    codes: [hidden],
    extra: { type: Mixed, select: false },
    p: { ...hidden, alias: 'pin' },
    shared: String,
  });
  Vault.discriminator('Safe', new Schema({ shared: hidden, own: hidden }));
  const paths = ['box.pin', 'rooms.pin', 'rooms.0.pin', 'codes', 'extra.a', 'pin', 'shared', 'own'];
  for (const path of paths) {
    for (const use of ['filter', 'sort']) {
      t.throws(() => resource(Vault, { access, [use]: [path] }), { message: /select: false/ }, path);
    }
  }
  t.notThrows(() => resource(Vault, { access, filter: ['rooms.name'] }));
});
