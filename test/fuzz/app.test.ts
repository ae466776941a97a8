import test from 'ava';
import fc from 'fast-check';
import { model, Schema } from 'mongoose';
import { resource } from 'sparkgap';
import { startApp } from 'sparkgap/testing';
import { z } from 'zod';
import { fuzzOptions } from '../support/fuzz.ts';
import { plain } from '../support/plain.ts';

const { Mixed, Decimal128, ObjectId, UUID } = Schema.Types;
const Part = new Schema({ name: String, size: Number });
const fields = {
  text: { type: String, trim: true },
  number: Number,
  date: Date,
  flag: Boolean,
  big: BigInt,
  decimal: Decimal128,
  uuid: UUID,
  bytes: Buffer,
  user: { type: ObjectId, ref: 'User' },
  mixed: Mixed,
  numbers: [Number],
  nested: { name: String, size: Number },
  part: Part,
  parts: [Part],
  map: { type: Map, of: Number },
};
const Thing = model('Thing', new Schema(fields));
const FIELDS = Object.keys(fields);
const SORTS = ['text', 'number', 'date', 'big', 'decimal'];
const access = { list: 'anyone', read: 'anyone', create: 'anyone', update: 'anyone', delete: () => false };
const options = { access, writable: FIELDS, filter: FIELDS, sort: SORTS, pageSize: 3, maxPageSize: 3 };
const input = z.object({ text: z.string().optional(), number: z.number().optional(), mixed: z.any().optional() });

const LIMITS = ['signup', 'signin', 'forgot', 'mail'].flatMap((what) =>
  ['address', 'account', 'recipient'].map((by) => [`${what} by ${by}`, { times: 1e9 }]),
);
const app = await startApp({
  settings: { logLevel: 'silent', rateLimits: Object.fromEntries(LIMITS), limits: { messagesPerSecond: 1e6 } },
  routes: (_app, crossroads) =>
    crossroads
      .mount('/plain', resource(Thing, options))
      .mount('/merged', resource(Thing, { ...options, merge: true, scope: () => ({ flag: { $ne: true } }) }))
      .mount('/checked', resource(Thing, { ...options, input: input.refine(({ number }) => number !== 13) }))
      .addRoute('/careless', (_spark, { data }) => Array.from(data, String).length),
});
const { token } = await app.signedIn();
test.after.always(() => app.close());

/** Small values that are known to make careless code work hard, and long ones that show a square in its cost. */
const LONG = 40_000;
const hostile = fc.constantFrom(
  ...[2e7, 2 ** 32, -1].flatMap((length) => [{ length }, { type: 'Buffer', data: { length } }, { _id: { length } }]),
  ...['20000000', 'a.20000000', '$gt', 'a\0b', '', 'constructor', '_bsontype', 'toString', 'toJSON'].map((key) => ({
    [key]: 1,
  })),
  { $regex: '(a+)+$' },
  { $numberDecimal: '1'.repeat(LONG) },
  ...['1', 'a', ' ', '\u0301', '\u200b', 'eyJ', 'a@', '.', '%', '\ufdfa'].map((piece) => `${piece.repeat(LONG)}!`),
  '9'.repeat(LONG),
  '1e999999999',
  '\ud800',
  1e308,
  2 ** 53,
  Array(2000).fill('x'),
  Array(500).fill({ size: 'x' }),
  Object.fromEntries(Array.from({ length: 2000 }, (_, index) => [`k${index}`, index])),
  JSON.parse(`${'['.repeat(60)}${']'.repeat(60)}`),
);
const some = (keys, value) =>
  fc.dictionary(fc.constantFrom(...keys), value, { minKeys: 1, maxKeys: 3, noNullPrototype: true });
const flat = fc.oneof(
  { weight: 3, arbitrary: hostile },
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(null, '', 1, 'text'),
);
const value = fc.oneof(
  { weight: 3, arbitrary: flat },
  some(['name', 'size', '_id'], flat),
  fc.array(flat, { maxLength: 2 }),
);
const within = (prefixes, ending) => fc.constantFrom(...prefixes).map((prefix) => `/${prefix}/${ending}`);
const RESOURCES = ['plain', 'merged', 'checked'];

const sort = fc.constantFrom(...SORTS, '-_id');
const filter = some(FIELDS, fc.oneof(value, some(['in', 'ne', 'gt'], value)));
const listing = fc.oneof(
  fc.record({ filter }),
  fc.record({
    sort,
    after: fc.oneof(
      value,
      fc.base64String().map((text) => `b${text}`),
    ),
  }),
  some(['filter', 'sort', 'limit', 'after'], value),
);
const read = fc.oneof(
  { weight: 3, arbitrary: fc.tuple(within(RESOURCES, 'list'), listing) },
  fc.tuple(fc.constantFrom('/plain/ID', '/plain/nothing', '/article/list', '/article/ID', '/users/me'), value),
);
const ACCOUNT_ROUTES = {
  '/auth/signup': { username: 'taken', email: 'taken@example.com', password: 'long enough', displayName: 'Taken' },
  '/auth/signin': { username: 'nobody', password: 'wrong' },
  '/auth/resume': { token: 'none' },
  '/auth/forgot': { email: 'nobody@example.com' },
  '/auth/reset': { token: 'none', password: 'long enough' },
  '/auth/verify': { token: 'none' },
  '/account/update': { displayName: 'Renamed' },
  '/account/password': { currentPassword: 'wrong', password: 'long enough' },
  '/account/email': { currentPassword: 'wrong', email: 'other@example.com' },
  '/account/delete': { currentPassword: 'wrong' },
  '/account/logins/end': { id: 'none' },
  '/providers/link': { provider: 'none', next: '/' },
  '/providers/unlink': { provider: 'none' },
  '/article/create': { title: 'Title', content: 'Text' },
};
const account = fc
  .constantFrom(...Object.entries(ACCOUNT_ROUTES))
  .chain(([route, usual]) => some(Object.keys(usual), flat).map((odd) => [route, { ...usual, ...odd }]));
const write = fc.tuple(
  fc.oneof(within(RESOURCES, 'create'), within(RESOURCES, 'update/ID')),
  some([...FIELDS, '__v'], value),
);
const message = fc.oneof(
  ...[write, write, write, account, account, read].map((call) =>
    call.map(([route, data]) => ({ seq: 0, route, data })),
  ),
  read.map(([route, data]) => ({ watch: 0, route, data })),
);

/** CPU time, unlike the time on a clock, does not depend on what else the machine is doing. It covers every thread. */
async function costOf(work) {
  const [cpu, peak] = [process.cpuUsage(), process.resourceUsage().maxRSS];
  const result = await work();
  const { user, system } = process.cpuUsage(cpu);
  return { result, milliseconds: (user + system) / 1000, megabytes: (process.resourceUsage().maxRSS - peak) / 1024 };
}

/** What is out of proportion in the cost of a message, if anything. The allowances cover a password hash. */
async function excessOf(text, send) {
  const kilobytes = text.length / 1000;
  for (let attempt = 1; ; attempt++) {
    const { result, milliseconds, megabytes } = await costOf(send);
    if (megabytes > 100 + kilobytes) return { excess: `${megabytes} MB for ${kilobytes} kB` };
    if (milliseconds < 250 + 10 * kilobytes) return { result };
    // Compiling and collecting garbage are charged to whichever message meets them, but not three times running.
    if (attempt === 3) return { excess: `${milliseconds} ms for ${kilobytes} kB` };
  }
}

test.serial(
  'no value for a resource, a watch or an account route is a 500, or costs more than its size warrants',
  async (t) => {
    const { ask, send, messages } = await plain(t, app.url);
    await ask({ hello: 1, token });
    const statuses = new Set();
    let number = 0;
    const survives = async (question) => {
      await Thing.deleteMany();
      const { id } = await Thing.create({
        text: 'stored',
        nested: { name: 'a' },
        part: {},
        map: { a: 1 },
        mixed: { a: 1 },
      });
      const key = 'seq' in question ? 'seq' : 'watch';
      const named = { ...question, route: question.route.replace('ID', id) };
      const { result, excess } = await excessOf(JSON.stringify(named), async () => {
        send({ ...named, [key]: ++number });
        const reply = await messages.until((each) => each[key] === number, 120_000);
        send({ unwatch: number });
        return reply;
      });
      t.is(excess, undefined);
      t.true((result.status ?? 200) < 500, result.error?.message);
      statuses.add(result.status ?? 'value');
      // Whatever was stored must not spoil the list for everyone.
      send({ seq: ++number, route: '/plain/list' });
      t.is((await messages.until(({ seq }) => seq === number)).status, 200);
    };
    await fc.assert(fc.asyncProperty(message, survives), fuzzOptions(t, 200, 500));
    t.true(
      [200, 400, 401, 'value'].every((status) => statuses.has(status)),
      [...statuses].join(),
    );
  },
);

test.serial('the measure catches a route that believes a length', async (t) => {
  const data = { length: 5e6 };
  const { excess } = await excessOf(JSON.stringify(data), () => app.connect().request('/careless', data));
  t.regex(excess, /for 0.018 kB/);
});
