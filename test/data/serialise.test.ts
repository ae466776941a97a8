import test from 'ava';
import fc from 'fast-check';
import mongoose, { model, Schema } from 'mongoose';
import { hidden as hiddenField, SetupError } from 'sparkgap';
import { pushes, startApp, watching } from 'sparkgap/testing';
import { User } from '../../app/models/user.model.ts';
import { mongooseSerialiser } from '../../framework/data/hidden/serialiser.ts';
import { checkMongoose } from '../../framework/data/mongoose-internals.ts';
import { refusal } from '../support/serve.ts';

const SECRET = 'do not send';
const hidden = { type: String, select: false, default: SECRET };
const Key = new Schema({ label: String, code: hidden });
const Member = model(
  'Member',
  new Schema({
    name: String,
    pin: hidden,
    settings: { colour: String, token: hidden },
    keys: [Key],
    main: Key,
  }),
);
const Club = model(
  'Club',
  new Schema({
    title: String,
    pin: String,
    extra: Schema.Types.Mixed,
    owner: { type: Schema.Types.ObjectId, ref: 'Member' },
    members: [{ type: Schema.Types.ObjectId, ref: 'Member' }],
  }),
);

const author = { $lookup: { from: 'users', pipeline: [], as: 'authors' } };
const USER_READS = {
  aggregate: () => User.aggregate([{ $match: {} }]),
  lookup: () => Club.aggregate([author]),
  selected: () => User.find().select('+password'),
  lean: () => User.find().select('+password -_id').lean(),
};

let value;
const app = await startApp({
  routes: (_app, crossroads) =>
    crossroads
      .addRoute('/reply', () => value)
      .addRoute('/users/as/{form}', (_spark, { params }) => USER_READS[params.form](), { read: true })
      .addRoute('/echo', (_spark, { data }) => data)
      .addRoute('/push', async (spark) => spark.response(value))
      .addRoute('/error', (spark) => spark.error({ value })),
});
const client = app.connect();
const heard = pushes(client);

const key = { label: 'front door' };
const member = await Member.create({
  name: 'visible',
  settings: { colour: 'red' },
  keys: [key],
  main: key,
});
await Club.create({
  title: 'club',
  pin: 'a public pin',
  extra: { pin: 'mixed', n: 1 },
  owner: member,
  members: [member],
});

const ALL = '+pin +settings.token +keys.code +main.code';
const populated = (select = ALL) => Club.findOne().populate({ path: 'owner members', select });
const lookup = { $lookup: { from: 'members', localField: 'owner', foreignField: '_id', as: 'owner' } };

const forms = {
  'a new document': () => member,
  'a loaded document': () => Member.findOne().select(ALL),
  'a lean result': () => Member.findOne().select(ALL).lean(),
  'a lean result without its id': () => Member.find().select('name pin -_id').lean(),
  'toObject()': () => member.toObject(),
  'a spread copy': async () => ({ ...(await Member.findOne().select(ALL).lean()), rank: 1 }),
  'a list within an object': () => ({ page: { items: [[member]] } }),
  'a populated document': () => populated(),
  'a populated document without its id': () => populated('name pin -_id'),
  'a lean populated result': () => populated().lean(),
  'a lean populated result without its id': () => populated('name pin -_id').lean(),
  'an aggregation': () => Club.aggregate([lookup]),
  'an aggregation without ids': () => Club.aggregate([lookup, { $project: { 'owner.name': 1, 'owner.pin': 1 } }]),
  'a nested object': () => ({ name: 'visible', part: member.settings }),
  'a lean nested object': async () => ['visible', (await Member.findOne().select(ALL).lean()).settings],
  'a subdocument': () => ['visible', member.main, member.keys],
  'lean subdocuments': async () => ['visible', (await Member.findOne().select(ALL).lean()).keys],
  'unwound subdocuments': async () => [
    'visible',
    await Member.aggregate([{ $unwind: '$keys' }, { $replaceRoot: { newRoot: '$keys' } }]),
  ],
  "the driver's own result": () => Member.collection.findOne(),
  "the driver's result without its id": () => Member.collection.find({}, { projection: { _id: 0 } }).toArray(),
  "a cursor's record": () => Member.find().select('name pin -_id').lean().cursor().next(),
  "an aggregation cursor's record": () =>
    Member.aggregate([{ $unset: '_id' }])
      .cursor()
      .next(),
  'the result of an update': () => Member.findOneAndUpdate({}, { name: 'visible' }).select('name pin -_id').lean(),
  'a cached result': async () => {
    const query = () => Member.find().select('name pin -_id').lean().cache(60);
    await query();
    return query();
  },
  'a copy through JSON': () => JSON.parse(JSON.stringify(member)),
  'a spread document': async () => ({ ...(await Member.findOne().select(ALL)) }),
  'toObject() without its id': async () => (await Member.findOne().select('name pin -_id')).toObject(),
  'records gathered by $group': () => Member.aggregate([{ $group: { _id: null, all: { $push: '$$ROOT' } } }]),
  'a hydrated aggregation': async () =>
    Club.hydrate((await Club.aggregate([{ $lookup: { ...lookup.$lookup, as: 'joined' } }]))[0]),
  'a lean record populated into a document': () =>
    Club.findOne().populate({ path: 'owner', select: 'name pin -_id', options: { lean: true } }),
  'a facet': () => Member.aggregate([{ $facet: { rows: [{ $unset: '_id' }] } }]),
  'a joined record made the root': () => Club.aggregate([lookup, { $unwind: '$owner' }, { $replaceWith: '$owner' }]),
  'a joined field put over an open one': () =>
    Club.aggregate([lookup, { $unwind: '$owner' }, { $set: { pin: '$owner.pin' } }]),
  'records merged by an expression': () =>
    Club.aggregate([lookup, { $unwind: '$owner' }, { $replaceWith: { $mergeObjects: ['$$ROOT', '$owner'] } }]),
  'a join whose pipeline has another': () =>
    Club.aggregate([{ $lookup: { from: 'clubs', pipeline: [lookup, { $unset: 'owner._id' }], as: 'all' } }]),
};

test.after.always(() => app.close());

for (const [form, make] of Object.entries(forms)) {
  test.serial(`no hidden field leaves in ${form}`, async (t) => {
    value = await make();
    const before = JSON.stringify(value);
    t.true(before.includes(SECRET));
    await client.request('/push');
    for (const sent of [
      await client.request('/reply'),
      await heard.next(),
      (await refusal(client.request('/error'))).data,
    ]) {
      t.false(JSON.stringify(sent).includes(SECRET), JSON.stringify(sent));
      t.true(JSON.stringify(sent).includes('visible'));
    }
    t.is(JSON.stringify(value), before, "the app's own value is left whole");
  });
}

test.serial('a field that only shares its name with a hidden one is sent', async (t) => {
  for (const club of [
    await populated(),
    await populated().lean(),
    (await populated()).toObject(),
    { ...(await populated().lean()), rank: 1 },
    (await Club.aggregate([lookup, { $unwind: '$owner' }]))[0],
  ]) {
    value = { club, pin: 'plain', token: 'plain' };
    t.like(await client.request('/reply'), {
      club: { pin: 'a public pin', extra: { pin: 'mixed' }, owner: { pin: undefined, settings: { colour: 'red' } } },
      pin: 'plain',
      token: 'plain',
    });
  }
});

test.serial("an object that is built from a new document's id is known by that", async (t) => {
  const { _id, pin } = await Club.create({ pin: 'new and public' });
  t.teardown(() => Club.deleteOne({ _id }));
  value = { _id, pin };
  t.is((await client.request('/reply')).pin, 'new and public');
});

test.serial('an aggregation keeps what it computes from open fields, whatever that is called', async (t) => {
  value = [
    await Club.aggregate([{ $group: { _id: 1, code: { $sum: 1 }, pin: { $first: '$pin' } } }]),
    await Member.aggregate([{ $project: { _id: 0, pin: '$name', hasPin: { $gt: ['$pin', null] } } }]),
  ];
  t.deepEqual(await client.request('/reply'), [
    [{ _id: 1, code: 1, pin: 'a public pin' }],
    [{ pin: 'visible', hasPin: true }],
  ]);
});

test.serial("the sample's password hashes reach no request, watch or HTTP call", async (t) => {
  const { user } = await app.signedIn();
  for (const form of Object.keys(USER_READS)) {
    const route = `/users/as/${form}`;
    t.regex(JSON.stringify(await USER_READS[form]()), /argon2/);
    const overHttp = await (await fetch(`${app.url}/api${route}`)).json();
    for (const sent of [await client.request(route), await watching(client, route).next(), overHttp]) {
      t.true(JSON.stringify(sent).includes(user.username), form);
      t.notRegex(JSON.stringify(sent), /argon2/, form);
    }
  }
});

test.serial(
  'discriminators, aliases, transforms and models of other connections hide by their own schemas',
  async (t) => {
    const Event = model('Event', new Schema({ name: String }));
    const Closed = Event.discriminator(
      'Closed',
      new Schema({ door: { ...hidden, alias: 'way' } }, { toJSON: { virtuals: true } }),
    );
    const Open = Event.discriminator('Open', new Schema({ door: String }));
    const transform = (_document, { _id, ...fields }) => ({ pin: 'added', fields });
    const Safe = mongoose.connection
      .useDb(`${mongoose.connection.name}_other`)
      .model(
        'Safe',
        new Schema(
          { name: String, combination: hiddenField({ type: String }) },
          { toJSON: { transform }, versionKey: false },
        ),
      );
    t.teardown(() => Safe.db.dropDatabase());
    const closed = await Closed.create({ name: 'closed' });
    await Open.create({ name: 'open', door: 'front' });
    const safe = await Safe.create({ name: 'safe', combination: SECRET });
    value = {
      closed,
      safe,
      events: await Event.aggregate([{ $sort: { name: 1 } }]),
      safes: await Safe.aggregate([{ $unset: '_id' }]),
    };
    const sent = await client.request('/reply');
    t.false(JSON.stringify(sent).includes(SECRET), JSON.stringify(sent));
    t.deepEqual(
      [sent.events.map(({ door }) => door), sent.safe],
      [[undefined, 'front'], { pin: 'added', fields: { name: 'safe' } }],
    );
  },
);

test.serial('in any schema, every open field is sent and no hidden one, though they share their names', async (t) => {
  const names = fc.uniqueArray(fc.constantFrom('ant', 'bee', 'cat'), { minLength: 1 });
  const shape = (depth) => names.chain((keys) => fc.record(Object.fromEntries(keys.map((key) => [key, field(depth)]))));
  const field = (depth) =>
    depth === 0
      ? fc.constantFrom('open', 'hidden')
      : fc.oneof(field(0), fc.tuple(fc.constantFrom('nested', 'single', 'list', 'map'), shape(depth - 1)));
  const build = (fields, leaf, wrap) =>
    Object.fromEntries(
      Object.entries(fields)
        .map(([key, each]) => [key, Array.isArray(each) ? wrap(each[0], build(each[1], leaf, wrap)) : leaf[each]])
        .filter(([, built]) => built !== undefined),
    );
  const options = { _id: false, minimize: false };
  const declare = (kind, inner) => {
    const schema = new Schema(inner, options);
    // Mongoose allows no hidden field directly in a Map's value.
    const map = { type: Map, of: new Schema({ within: schema }, options) };
    return { nested: inner, single: schema, list: [schema], map }[kind];
  };
  const fill = (kind, inner) => ({ list: [inner], map: { ant: { within: inner } } })[kind] ?? inner;
  for (const [index, fields] of fc.sample(shape(2), { seed: 23, numRuns: 30 }).entries()) {
    const definition = build(fields, { open: String, hidden: { type: String, select: false } }, declare);
    const Model = model(`Random${index}`, new Schema(definition, { versionKey: false, minimize: false }));
    const document = await Model.create(build(fields, { open: 'shown', hidden: SECRET }, fill));
    const [raw] = await Model.aggregate([{ $match: {} }]);
    value = [document, document.toObject({ flattenMaps: true }), raw, { ...raw }, Model.hydrate(raw)];
    const expected = { _id: document.id, ...build(fields, { open: 'shown' }, fill) };
    t.deepEqual(await client.request('/reply'), Array(5).fill(expected), JSON.stringify(fields));
  }
});

test.serial('what JSON lacks arrives as text, an object or a list', async (t) => {
  const Meter = model('Meter', new Schema({ total: BigInt }));
  await Meter.create({ total: 2n ** 62n + 1n });
  const totals = [await Meter.findOne(), await Meter.findOne().lean()];
  value = {
    totals,
    map: new Map([['a', new Set([1n])]]),
    numbers: [Number.NaN, -1 / 0],
    pattern: /a/i,
    error: new RangeError('Too far'),
    date: new Date('no day'),
  };
  t.like(await client.request('/reply'), {
    totals: Array(2).fill({ total: '4611686018427387905' }),
    map: { a: ['1'] },
    numbers: ['NaN', '-Infinity'],
    pattern: '/a/i',
    error: { name: 'RangeError', message: undefined },
    date: 'Invalid Date',
  });
  t.deepEqual(await client.request('/echo', { map: new Map([['a', new Set([1, 2])]]) }), { map: { a: [1, 2] } });
});

test.serial('a date is sent as its own toJSON has it', async (t) => {
  const usual = fc.date({ min: new Date('-000002-01-01'), max: new Date('+010002-01-01'), noInvalidDate: true });
  const edges = ['0000-01-01', '9999-12-31T23:59:59.999Z', '+010000-01-01', '-000001-12-31'].map(
    (text) => new Date(text),
  );
  const ownMethods = ['toJSON', 'toISOString'].map((name) => Object.assign(new Date(), { [name]: () => name }));
  value = [...fc.sample(usual, { seed: 15, numRuns: 500 }), ...edges, ...ownMethods];
  t.deepEqual(await client.request('/reply'), JSON.parse(JSON.stringify(value)));
});

test.serial('noting where a record came from leaves no trace on it, and works on a frozen one', async (t) => {
  const record = await Member.findOne().select('name pin -_id').lean();
  t.deepEqual(Reflect.ownKeys(record), ['name', 'pin']);
  const frozen = member.toObject({ transform: (_document, { name, pin }) => Object.freeze({ name, pin }) });
  value = [Object.freeze(record), frozen];
  t.deepEqual(await client.request('/reply'), [{ name: 'visible' }, { name: 'visible' }]);
});

test.serial('a value that differs in any way from a much repeated one gets its own JSON', async (t) => {
  const { ObjectId } = mongoose.Types;
  const { _id: openId } = await Club.findOne().lean();
  const { _id: hidingId } = await Member.findOne().lean();
  const lookalike = new ObjectId(openId);
  const withJson = (object, toJSON) => Object.defineProperty(object, 'toJSON', { value: toJSON });
  // Some of these have the same JSON as another, and some differ from it only in what they hide.
  const parts = [
    ...[0, -0, 1, '1', null, undefined, true, Number.NaN, 'NaN', 1n, () => 1, '', [], {}, new Map([['a', 1]])],
    ...[new Date(0), new Date(1), new Date(0).toJSON(), new Date('no day'), withJson(new Date(0), () => 'own')],
    ...[openId, lookalike, hidingId, openId.toJSON(), withJson(new ObjectId(openId), () => 'own')],
    ...[[1], [1, 2], [null], [undefined], withJson([1], () => 'own'), { 0: 1, length: 1 }, new Set([1])],
    ...[{ a: 1 }, { b: 1 }, { a: 1, b: 1 }, { b: 1, a: 1 }, { a: 1, b: undefined }, withJson({ a: 1 }, () => 'own')],
    ...[openId, lookalike, hidingId].flatMap((_id) => [{ _id }, { _id, pin: 'open only in a club' }]),
  ];
  const long = (part) => ({ text: 'x'.repeat(1000), part });
  const expected = parts.map((part) => mongooseSerialiser()(long(part)));
  for (const repeated of parts) {
    for (const [index, part] of parts.entries()) {
      const serialise = mongooseSerialiser();
      for (let time = 0; time < 5; time++) serialise(long(repeated));
      t.is(serialise(long(part)), expected[index]);
    }
  }
});

test.serial('a repeated value is sent anew once it has been changed in place', async (t) => {
  const created = new Date(0);
  value = { text: 'x'.repeat(1000), created };
  for (let time = 0; time < 5; time++) await client.request('/reply');
  created.setTime(1);
  t.is((await client.request('/reply')).created, '1970-01-01T00:00:00.001Z');
});

test.serial('any other value is refused by its kind and place, in a request and in a reply', async (t) => {
  const circle = {};
  circle.list = [circle];
  const unsendable = {
    'The File': new File(['text'], 'a.txt'),
    'The Blob': new Blob(['text']),
    'The ArrayBuffer': new ArrayBuffer(1),
    'The Promise': Promise.resolve(1),
    'The FormData': new FormData(),
    'The Money, which has no toJSON,': new (class Money {
      #cents = 1;
      get cents() {
        return this.#cents;
      }
    })(),
    'A Map with objects as keys': new Map([[{}, 1]]),
    'A value that contains itself': circle,
  };
  const { level } = app.log;
  app.log.level = 'silent';
  t.teardown(() => Object.assign(app.log, { level }));
  for (const [name, item] of Object.entries(unsendable)) {
    value = { list: [item] };
    t.regex((await refusal(client.request('/reply'))).message, new RegExp(`^${name} at "list.0`));
  }
  for (const [name, item] of Object.entries({
    ...unsendable,
    'The BigInt': 1n,
    NaN: Number.NaN,
    'The RegExp': /a/,
    'An invalid Date': new Date('no day'),
  })) {
    const { code, message } = await refusal(client.request('/echo', { list: [item] }));
    t.is(code, 'bad_request');
    t.true(message.includes(`${name} at "data.list.0`), message);
    t.throws(() => client.watch('/users/me', { item }, () => {}), { message: new RegExp(`^${name} at`) });
  }
});

test('a Mongoose that lacks a private part is refused, with the part and the tested version', (t) => {
  t.notThrows(checkMongoose);
  const { String: Text } = Schema.Types;
  const { select } = mongoose.SchemaType.prototype;
  const { $__setValue } = mongoose.Document.prototype;
  const { addError } = mongoose.Error.ValidationError.prototype;
  for (const [owner, changed, original, part] of [
    [Text.prototype, { select() {} }, { select }, 'SchemaType#selected'],
    [mongoose.Error.ValidationError.prototype, { addError: undefined }, { addError }, 'ValidationError#addError'],
    [mongoose.Document.prototype, { $__setValue: undefined }, { $__setValue }, 'Document#$__setValue'],
  ]) {
    Object.assign(owner, changed);
    try {
      const { message } = t.throws(checkMongoose, { instanceOf: SetupError });
      t.true(message.includes(part) && message.includes('tested with Mongoose 9.13'), message);
    } finally {
      Object.assign(owner, original);
    }
  }
});
