import test from 'ava';
import fc from 'fast-check';
import { Strategy } from 'passport-jwt';
import { z } from 'zod';
import { damage, fuzzOptions } from '../support/fuzz.ts';
import { eventually } from '../support/network.ts';
import { plain } from '../support/plain.ts';
import { echo, serve } from '../support/serve.ts';

const anything = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(-1, 2 ** 53, '', '__proto__', { length: 1 }, { toString: 1 }, [[]]),
);
const mostly = (usual) => fc.oneof({ weight: 6, arbitrary: usual }, anything);
const count = mostly(fc.nat(4));
const question = {
  route: mostly(
    fc.constantFrom('/echo', '/read', '/slow', '/typed', '/item/%E9/a', '/item/x?a=1&a', '/item/%2F?%5F_proto__=1', ''),
  ),
  data: anything,
  output: mostly(fc.array(fc.constantFrom('a', 'a.b', '', '__proto__', 'length'), { maxLength: 2 })),
};
const shaped = (shape, ...requiredKeys) => fc.record(shape, { requiredKeys });
const counts = mostly(fc.array(count, { maxLength: 3 }));
const hello = shaped(
  {
    hello: mostly(fc.constant(1)),
    token: mostly(fc.string()),
    resume: mostly(
      fc.record({
        secret: mostly(fc.constant('SECRET')),
        epoch: count,
        attempt: mostly(fc.nat()),
        pushes: count,
        open: counts,
      }),
    ),
  },
  'hello',
);
const message = fc.oneof(
  {
    weight: 4,
    arbitrary: shaped(
      { seq: count, ...question, noWrite: mostly(fc.constantFrom('not_sent', 'outcome_unknown')) },
      'seq',
      'route',
    ),
  },
  { weight: 2, arbitrary: shaped({ watch: count, ...question }, 'watch', 'route') },
  fc.record({ ack: counts, pushes: count }),
  fc.dictionary(fc.constantFrom('cancel', 'unwatch', 'ping', 'bye'), fc.oneof(count, fc.constant(true)), {
    maxKeys: 1,
  }),
  hello,
  anything,
);
const frame = fc.tuple(fc.oneof(message, fc.array(message, { maxLength: 4 })), fc.option(damage, { freq: 2 }));
const session = fc.tuple(fc.constantFrom(undefined, { hello: 1 }), fc.option(hello), fc.array(frame, { maxLength: 8 }));

test('no message causes an internal error, leaves anything behind, or touches another client', async (t) => {
  const routes = (crossroads) =>
    crossroads
      .addRoute('/echo', echo)
      .addRoute('/read', echo, { read: true })
      .addRoute('/slow', () => new Promise(setImmediate))
      .addRoute('/typed', echo, { input: z.object({ a: z.array(z.string()) }) })
      .addRoute('/item/{id}:?query:', (_spark, { params }) => params, { read: true });
  const app = await serve(t, routes, { settings: { limits: { maxAbsentLinks: 2, messagesPerSecond: 1e6 } } });
  app.accounts.passport.use('jwt', new Strategy(app.accounts.jwtOptions, (_claims, done) => done(null, false)));
  const errors = [];
  app.log.error = (entry) => errors.push(entry);
  const bystander = app.connect();
  let secret = '';
  const statuses = new Set();
  const survives = async ([polite, greeting, frames]) => {
    const { socket, closed, messages } = await plain({ teardown() {} }, app.url);
    socket.on('message', (text) => [JSON.parse(text)].flat().map(({ status }) => statuses.add(status)));
    const first = polite ?? greeting;
    if (first) socket.send(JSON.stringify(first).replace('SECRET', secret));
    if (polite) secret = (await messages.next()).secret;
    for (const [value, spoil] of frames) socket.send((spoil ?? Buffer.from)(JSON.stringify(value)), { binary: false });
    // Replies go at the end of the turn that read the frames, which is over by the second pong.
    for (const _ of [1, 2]) await Promise.race([closed, new Promise((pong) => socket.once('pong', pong).ping())]);
    socket.close();
    await closed;
    t.is(await bystander.request('/echo', 'well'), 'well');
    t.deepEqual(errors, []);
  };
  await fc.assert(fc.asyncProperty(session, survives), fuzzOptions(t, 300, 600));
  t.deepEqual(
    [200, 400, 404, 500, 503].filter((status) => statuses.has(status)),
    [200, 400, 404, 503],
  );
  await eventually(() => app.stats().sockets === 1);
  t.like(app.stats(), { openRequests: 0, watches: 0 });
  t.deepEqual(Object.keys(Object.prototype), []);
});
