import test from 'ava';
import { z } from 'zod';
import { echo, refusal, serve } from '../support/serve.ts';

test('bad input is a 400 with its fields before any hook runs, and unknown keys are dropped', async (t) => {
  let hooks = 0;
  const input = z.object({ name: z.string('Needed'), place: z.object({ rooms: z.array(z.number('A number')) }) });
  const app = await serve(t, (crossroads) =>
    crossroads.param('id', () => hooks++).addRoute('/a/{id}', echo, { input }),
  );
  const client = app.connect();
  t.like(await refusal(client.request('/a/1', { place: { rooms: [1, 'two'] } })), {
    status: 400,
    code: 'invalid_input',
    message: 'Needed',
    fields: { name: 'Needed', 'place.rooms.1': 'A number' },
  });
  t.is(hooks, 0);
  t.deepEqual(await client.request('/a/1', { name: 'a', extra: 1, place: { rooms: [], extra: 1 } }), {
    name: 'a',
    place: { rooms: [] },
  });
});

test('any Standard Schema serves, even one that answers later', async (t) => {
  const validate = async (value) =>
    value.ok ? { value: 'clean' } : { issues: [{ message: 'No', path: [{ key: 'ok' }] }] };
  const app = await serve(t, (crossroads) => crossroads.addRoute('/a', echo, { input: { '~standard': { validate } } }));
  t.is(await app.connect().request('/a', { ok: true }), 'clean');
  t.deepEqual((await refusal(app.connect().request('/a'))).fields, { ok: 'No' });
});

test('output trims a reply to the fields named, through lists and nesting', async (t) => {
  const client = (await serve(t, (crossroads) => crossroads.addRoute('/echo', echo))).connect();
  const data = [{ title: 'a', text: 'b', user: { name: 'c', email: 'd' }, tags: [{ x: 1, y: 2 }] }, { user: null }];
  const trimmed = (output) => client.request('/echo', data, { output });
  t.deepEqual(await trimmed(['title', 'user.name', 'tags.x', 'absent', 'constructor']), [
    { title: 'a', user: { name: 'c' }, tags: [{ x: 1 }] },
    { user: null },
  ]);
  t.deepEqual((await trimmed(['user.name', 'user']))[0], { user: data[0].user });
  for (const output of ['title', [1], ['a..b']]) t.is((await refusal(trimmed(output))).code, 'bad_message');
});
