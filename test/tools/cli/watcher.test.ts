import { normalize } from 'node:path';
import test from 'ava';
import { columns } from '../../../framework/tools/cli/columns.ts';
import { coalesce } from '../../../framework/tools/cli/dev/coalesce.ts';
import { reactionTo } from '../../../framework/tools/cli/dev/watcher.ts';

test("each folder has its reaction, and data, builds and editors' leftovers have none", (t) => {
  const expected = {
    'app/models/note.model.ts': 'restart',
    'config/env/all.ts': 'restart',
    '.env': 'restart',
    'client/pages/note.ts': 'both',
    'rollup.config.mjs': 'bundle',
    'app/views/index.njk': 'reload',
    'public/styles/app.css': 'reload',
    'public/dist/main.js': undefined,
    '.data/data.mdb': undefined,
    'app/.note.ts.swp': undefined,
    'app/note.ts~': undefined,
    'README.md': undefined,
  };
  for (const [path, reaction] of Object.entries(expected)) t.is(reactionTo(normalize(path)), reaction, path);
});

test('calls during a run lead to one more run, even if it fails', async (t) => {
  let runs = 0;
  let later;
  const run = coalesce(async () => {
    if (++runs > 1) return;
    later = [run(), run(), run()];
    throw new Error('first');
  });
  await t.throwsAsync(run());
  await Promise.all(later);
  t.is(runs, 2);
});

test('a table may have more rows than a call has arguments', (t) => {
  const rows = Array.from({ length: 200_000 }, (_, index) => [String(index), 'x']);
  t.true(columns(rows).startsWith('0       x\n1       x\n'));
});
