import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import test from 'ava';
import { VARIABLES } from '../../../framework/base/settings/variables.ts';
import { STATUS_OF } from '../../../framework/protocol/errors.ts';
import { CLOSE_CODES } from '../../../framework/protocol/messages.ts';
import { plain } from '../../support/plain.ts';
import { serve } from '../../support/serve.ts';

const page = (name) => readFileSync(new URL(`../../../docs/${name}.md`, import.meta.url), 'utf8');
const examples = Array.from(page('protocol').matchAll(/```wire\n(.*?)\n```/gs), ([, text]) => text.split('\n'));

function routes(crossroads, server) {
  let counter = 0;
  crossroads
    .addRoute('/note/create', (_spark, { data }) => ({ _id: 'a1', ...data }))
    .addRoute('/note/announce', (spark, message) => spark.response(spark.toAll().push(message.data), message))
    .addRoute('/counter', () => server.dependsOn('counter') ?? counter, { read: true })
    .addRoute('/counter/add', () => server.invalidate('counter') ?? ++counter)
    .addRoute('/lobby/enter', (spark, message) => spark.response(spark.join('lobby', { presence: true }), message))
    .addRoute('/report/build', async (spark, message) => {
      spark.progress(0.5, message);
      await once(message.signal, 'abort');
      message.signal.throwIfAborted();
    });
}

/** The documented frame, with its "…" and its new "$names" taken from the real one. */
function filled(expected, actual, names) {
  if (expected === '…') return actual ?? expected;
  if (typeof expected === 'string' && expected.startsWith('$')) {
    names[expected] ??= actual;
    return names[expected];
  }
  if (typeof expected !== 'object' || expected === null) return expected;
  const entries = Object.entries(expected).map(([key, value]) => [key, filled(value, actual?.[key], names)]);
  return Array.isArray(expected) ? entries.map(([, value]) => value) : Object.fromEntries(entries);
}

for (const [index, lines] of examples.entries()) {
  test(`example ${index + 1} of docs/protocol.md is what a server does`, async (t) => {
    const app = await serve(t, routes);
    const names = {};
    let socket = await plain(t, app.url);
    for (const line of lines) {
      const text = line.slice(2);
      if (line.startsWith('—')) socket = await plain(t, app.url);
      else if (line.startsWith('→')) socket.send(text.replace(/\$\w+/g, (name) => names[name]));
      else {
        // Messages of different turns may still share a frame, so they are compared one by one.
        const expected = [JSON.parse(text)].flat();
        const frame = await socket.messages.take(expected.length);
        t.deepEqual(frame, filled(expected, frame, names), line);
      }
    }
  });
}

test('the manual has examples, and lists every error code, close reason and variable', (t) => {
  t.true(examples.length >= 4);
  for (const [code, status] of Object.entries(STATUS_OF))
    t.regex(page('errors'), new RegExp(`\`${code}\` +\\| ${status}`));
  for (const [reason, code] of Object.entries(CLOSE_CODES))
    t.regex(page('protocol'), new RegExp(`${code} \\| \`${reason}\``));
  for (const name of Object.keys(VARIABLES)) t.true((page('settings') + page('oauth')).includes(`\`${name}\``), name);
});
