import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { ExecutionContext } from 'ava';
import { hashOf } from '../../framework/tools/build/files.ts';
import { readSources } from '../../framework/tools/build/record.ts';
import { CHECKOUT, copyApp } from './processes.ts';

const OUTPUT = ['lib', '.build', 'public/dist'];
const KEPT = join(CHECKOUT, 'node_modules', '.cache', 'sample-builds');

const PROBE_PAGE = `import m from 'mithril';
import { Link } from 'sparkgap/ui';
export default {
  view({ attrs }) {
    if (attrs.params.name === 'broken') throw new Error('The view broke');
    if (attrs.params.name === 'form') {
      const secret = m('input', { type: 'password', name: 'secret', 'aria-label': 'Secret' });
      return m('form', { onsubmit: () => false }, secret, m('button', 'Go'));
    }
    return [
      m('output', JSON.stringify(attrs)),
      m(Link, { href: '/probe/b%2Fc?page=2', props: { from: 'a' } }, 'Next'),
      m(Link, { href: '/probe/broken' }, 'Broken'),
    ];
  },
};`;

/**
 * `copyApp` with a production build in it. The same sources give the same bytes, so all tests share one build. What
 * some of them need beyond the sample is therefore added for all: a font, and the page /probe/:name.
 */
export async function builtApp(t: ExecutionContext) {
  const app = await copyApp(t);
  await app.save('public/fonts/own.woff2', 'never parsed');
  await app.save('public/styles/own.css', '@font-face { font-family: own; src: url(/fonts/own.woff2) }');
  await app.save('client/pages/probe.ts', PROBE_PAGE);
  const site = await app.read('client/site.ts');
  await app.save('client/site.ts', site.replace("  '/':", "  '/probe/:name': () => import('./pages/probe.ts'),\n$&"));

  const kept = join(KEPT, hashOf(JSON.stringify(readSources(app.root, join(app.root, '.data')))));
  if (existsSync(kept)) {
    await cp(kept, app.root, { recursive: true });
    return app;
  }

  // A start that finds no build makes one, as it does in a fresh clone.
  const first = app.sparkgap('start');
  await first.prints(/no build yet/);
  await first.url();
  first.child.kill();
  await first.closed;
  await mkdir(KEPT, { recursive: true });
  const draft = await mkdtemp(join(KEPT, 'draft-'));
  for (const path of OUTPUT) await cp(join(app.root, path), join(draft, path), { recursive: true });
  // The rename fails when another test file was first.
  await rename(draft, kept).catch(() => rm(draft, { recursive: true }));
  return app;
}
