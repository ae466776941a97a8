import test from 'ava';
import { RequestError } from 'sparkgap';
import { pushes } from 'sparkgap/testing';
import { z } from 'zod';
import { ManualClock } from '../support/clock.ts';
import { plain } from '../support/plain.ts';
import { echo, gate, refusal, serve } from '../support/serve.ts';

const mark = (spark, name) => {
  spark.request.trail = [...(spark.request.trail ?? []), name];
};
const trail = (spark) => spark.request.trail ?? [];

test('middleware, validation, hooks and steps run in that order, whatever their style', async (t) => {
  const app = await serve(t, (crossroads) => {
    const steps = [
      (spark) => mark(spark, 'plain'),
      (spark, _message, next) => {
        setImmediate(() => next(mark(spark, 'callback')));
      },
      async (spark) => mark(spark, await 'async'),
      async (spark, _message, next) => next(mark(spark, await 'async with next')),
      trail,
    ];
    crossroads.addRoute('/a/{first}/{second}/:absent:', steps, { input: z.object({ n: z.coerce.number() }) });
    crossroads.param('second', async (spark, _message, value) => mark(spark, value));
    crossroads.param('absent', (spark) => mark(spark, 'absent'));
    crossroads.param('first', (spark, message, value, next) => next(mark(spark, `${value} ${typeof message.data.n}`)));
    crossroads.use((spark, message) => mark(spark, `use ${typeof message.data.n}`));
  });
  t.deepEqual(await app.connect().request('/a/one/two', { n: '1' }), [
    'use string',
    'one number',
    'two',
    'plain',
    'callback',
    'async',
    'async with next',
  ]);
});

test('a prefixed middleware guards its routes however the path is spelled, and no others', async (t) => {
  const app = await serve(t, (crossroads) =>
    crossroads
      .use('/admin', (spark, message) => spark.status(403).error('No', message))
      .addRoute('/admin/wipe', () => 'ran')
      .addRoute('/admin/list/:page:', () => 'ran')
      .addRoute('/administrator', () => 'ran')
      .addRoute('/{section}/edit', () => 'ran'),
  );
  const client = app.connect();
  for (const path of ['/admin/wipe', '/ADMIN/wipe', 'admin/wipe/', '/%61dmin/wipe', '/admin/list2', '/%41dmin/edit']) {
    t.is((await refusal(client.request(path))).status, 403, path);
  }
  t.is(await client.request('/administrator'), 'ran');
  t.is(await client.request('/blog/edit'), 'ran');
});

test('a reply is a response, a returned value, the end of an async step, or a later callback', async (t) => {
  const app = await serve(t, (crossroads) =>
    crossroads
      .addRoute('/sent', (spark, message) => spark.status(201).response({ ok: 1 }, message))
      .addRoute('/returned', () => 0)
      .addRoute('/ended', async () => {})
      .addRoute('/later', (spark, message) => {
        setImmediate(() => spark.response(null, { ...message }));
      }),
  );
  const { ask } = await plain(t, app.url);
  t.deepEqual(await ask({ seq: 0, route: '/sent' }), { seq: 0, status: 201, data: { ok: 1 } });
  t.deepEqual(await ask({ seq: 1, route: '/returned' }), { seq: 1, status: 200, data: 0 });
  t.deepEqual(await ask({ seq: 2, route: '/ended' }), { seq: 2, status: 200 });
  t.deepEqual(await ask({ seq: 3, route: '/later' }), { seq: 3, status: 200, data: null });
});

test('spark.error rejects with its status, code and data', async (t) => {
  const app = await serve(t, (crossroads) =>
    crossroads
      .addRoute('/error', (spark, message) => spark.error(message.data, message))
      .addRoute('/status', (spark, message) => spark.status(403).error('Not yours', message))
      .addRoute('/response', (spark, message) => spark.status(404).response({ why: 'gone' }, message))
      .addRoute('/object', (spark) => spark.error(Object.assign(new Error('Oh'), { query: 'secret' })))
      .addRoute('/thrown', () => Promise.reject(new RequestError('sold_out', 'None left', { status: 409 })))
      .addRoute('/express', (_spark, _message, next) => next(Object.assign(new Error('Mine'), { status: 403 }))),
  );
  const client = app.connect();
  const data = { code: 'mine', message: 'Hm', extra: 1 };
  const error = await refusal(client.request('/error', data));
  t.true(error instanceof Error);
  t.like(error, { status: 400, code: 'mine', message: 'Hm', data });
  t.like(await refusal(client.request('/status')), { status: 403, code: 'forbidden', data: 'Not yours' });
  t.like(await refusal(client.request('/response')), { status: 404, data: { why: 'gone' } });
  t.deepEqual((await refusal(client.request('/object'))).data, { message: 'Oh' });
  t.like(await refusal(client.request('/thrown')), { status: 409, code: 'sold_out', message: 'None left' });
  t.like(await refusal(client.request('/express')), { status: 403, message: 'Mine' });
});

test('an unexpected error is logged with its stack, and is a bare 500 in production', async (t) => {
  const circular = { secret: 1 };
  circular.self = circular;
  const faults = {
    '/throw': () => JSON.parse('secret'),
    '/reject': () => Promise.reject(new Error('secret')),
    '/next': (_spark, _message, next) => next(new Error('secret')),
    '/fall-through': (_spark, _message, next) => next(),
    '/circular': () => circular,
    '/circular-error': (spark) => spark.error(circular),
    '/bad-status': (spark) => spark.status('secret'),
  };
  const routes = (crossroads) => {
    for (const [path, step] of Object.entries(faults)) crossroads.addRoute(path, step);
  };
  const app = await serve(t, routes, { environment: { NODE_ENV: 'production' } });
  const logged = [];
  app.log.error = (entry) => logged.push(entry);
  const { ask } = await plain(t, app.url);
  for (const route of Object.keys(faults)) {
    const reply = await ask({ seq: 1, route });
    const { id, err } = logged.pop();
    t.deepEqual(reply, { seq: 1, status: 500, error: { code: 'internal', message: 'Internal error', id } }, route);
    t.regex(err.stack, /\n +at /);
  }
});

test("two messages on one socket never see each other's request or status", async (t) => {
  const secondRan = gate();
  const app = await serve(t, (crossroads) =>
    crossroads
      .param('id', (spark, message, id) => {
        spark.request.article = id;
        spark.locals.visits = (spark.locals.visits ?? 0) + 1;
        if (message.data.status) spark.status(message.data.status);
      })
      .addRoute(
        '/article/{id}',
        async (spark, message) => {
          if (message.params.id === 'first') await secondRan;
          else setImmediate(secondRan.open);
          return [spark.request.article, spark.request.headers['x-test'], spark.locals.visits];
        },
        { read: true },
      )
      .addRoute('/other', (spark) => 'article' in spark.request),
  );
  const { send, messages, ask } = await plain(t, app.url, { headers: { 'x-test': 'upgrade' } });
  send({ seq: 1, route: '/article/first', data: { status: 201 } });
  send({ seq: 2, route: '/article/second' });
  t.deepEqual(await messages.take(2), [
    { seq: 2, status: 200, data: ['second', 'upgrade', 2] },
    { seq: 1, status: 201, data: ['first', 'upgrade', 2] },
  ]);
  t.false((await ask({ seq: 3, route: '/other' })).data);
});

test('a guard that sends an error and still passes on does not let the update run', async (t) => {
  let updates = 0;
  const update = () => ++updates;
  const careless = (spark, message, next) => {
    spark.status(403).error('No', message);
    next();
  };
  const app = await serve(t, (crossroads) =>
    crossroads
      .param('id', (spark, message, _id, next) => careless(spark, message, next))
      .addRoute('/next', [careless, update])
      .addRoute('/late', [(spark, message, next) => setImmediate(careless, spark, message, next), update])
      .addRoute('/async', [async (spark) => spark.status(403).error(), update])
      .addRoute('/hook/{id}', update),
  );
  const client = app.connect();
  for (const path of ['/next', '/late', '/async', '/hook/1']) t.is((await refusal(client.request(path))).status, 403);
  t.is(updates, 0);
});

test('a request gets one reply, and its controller one run, whatever the steps do', async (t) => {
  let runs = 0;
  const twice = (_spark, _message, next) => [next(), next()];
  const app = await serve(t, (crossroads) =>
    crossroads.addRoute('/echo', echo).addRoute('/eager', [
      twice,
      async (spark, message) => {
        runs++;
        await null;
        spark.response('first', message);
        spark.response('second', message);
        spark.error('third', message);
        throw new Error('fourth');
      },
    ]),
  );
  const { ask } = await plain(t, app.url);
  t.deepEqual(await ask({ seq: 1, route: '/eager' }), { seq: 1, status: 200, data: 'first' });
  t.like(await ask({ seq: 2, route: '/echo' }), { seq: 2 });
  t.is(runs, 1);
});

test('a request that is never answered gets a 504 at its deadline, and frees the writes behind it', async (t) => {
  const clock = new ManualClock();
  const entered = gate();
  const routes = (crossroads) =>
    crossroads
      .addRoute('/never', (spark, message) => entered.open({ spark, message }))
      .addRoute('/patient', echo, { timeout: 60_000 })
      .addRoute('/now', echo, { read: true });
  const app = await serve(t, routes, { clock });
  const { send, ask, messages } = await plain(t, app.url);
  send({ seq: 1, route: '/never' });
  send({ seq: 2, route: '/patient' });
  const { spark, message } = await entered;
  await ask({ seq: 3, route: '/now' });
  clock.advance(29_999);
  t.like(await ask({ seq: 4, route: '/now' }), { seq: 4 });
  clock.advance(1);
  t.like(await messages.take(2), [
    { seq: 1, status: 504, error: { code: 'timeout' } },
    { seq: 2, status: 200 },
  ]);
  t.true(message.signal.aborted);
  spark.response('late', message);
  t.like(await ask({ seq: 5, route: '/now' }), { seq: 5 });
});

test('a response without a message is a push', async (t) => {
  const app = await serve(t, (crossroads) =>
    crossroads.addRoute('/tell', async (spark) => spark.response({ news: 1 })),
  );
  const client = app.connect();
  const heard = pushes(client);
  t.is(await client.request('/tell'), undefined);
  t.deepEqual(await heard.next(), { news: 1 });
  const { ask } = await plain(t, app.url);
  t.deepEqual(await ask({ seq: 1, route: '/tell' }), { data: { news: 1 } });
});
