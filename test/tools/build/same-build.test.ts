import { readFile, symlink } from 'node:fs/promises';
import { SourceMap } from 'node:module';
import { join } from 'node:path';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import test, { type ExecutionContext } from 'ava';
import { listFiles } from '../../../framework/tools/build/files.ts';
import { CHECKOUT, launch, tempFolder } from '../../support/processes.ts';

// Each file waits for a number of turns that depends on SHUFFLE, so two builds load their files in different orders.
const SHUFFLE = `{ name: 'shuffle', async load(id) {
  const [turns] = (await import('node:crypto')).createHash('md5').update(process.env.SHUFFLE + id).digest();
  for (let turn = 0; turn < turns * 20; turn++) await new Promise(setImmediate);
} }`;

const PLUGIN = new URL('../../../framework/tools/build/index.ts', import.meta.url).href;
const config = await readFile(join(CHECKOUT, 'rollup.config.mjs'), 'utf8');
const SOURCES: Record<string, string> = {
  'package.json': '{ "type": "module" }',
  'rollup.config.mjs': config.replace('sparkgap/rollup', PLUGIN).replace('plugins: [', `plugins: [${SHUFFLE}, `),
  'config/env/all.ts': "export default { assets: { scripts: ['vendor/a.js', 'vendor/b.js'] } };",
  'vendor/a.js': 'var first = "é";\nconsole.log("mark-a");',
  'vendor/b.js': '\n\nconsole.log("mark-b");',
  'client/main.ts': "import trust from 'mithril/render/trust.js';\nconsole.log(trust, 'mark-main');\n",
  'public/styles/parts/shared.css': '.shared { top: 0 }',
};
// These letters are in another order in Swedish, in Turkish and by code point.
for (const [n, letter] of ['a', 'Z', 'ä', 'ı', 'I', 'j'].entries()) {
  SOURCES['client/main.ts'] += `import('./page${n}.ts').then(console.log);\n`;
  SOURCES[`client/page${n}.ts`] = `import old from './old${n}.cjs';\nconsole.log(old as object, 'mark-page${n}');`;
  SOURCES[`client/old${n}.cjs`] = `exports.next = require('./old${n ^ 1}.cjs');\nconsole.log('mark-old${n}');`;
  SOURCES[`app/${letter}.ts`] = `import '../shared/${n}.ts';`;
  SOURCES[`shared/${n}.ts`] = `export const values = [${'1,'.repeat((6 - n) * 100)}];`;
  SOURCES[`public/${letter}.txt`] = letter;
}
for (let n = 0; n < 40; n++) {
  const imports = `@import "parts/${n}.css"; @import "parts/shared.css" (min-width: ${n + 1}px);`;
  SOURCES[`public/styles/${n}.css`] = `/*! Licence ${n} */ ${imports}\n.mark-own${n} { top: ${n}px }`;
  SOURCES[`public/styles/parts/${n}.css`] = `\n\n.mark-part${n} { left: ${n}px }`;
}

async function build(t: ExecutionContext, folder: string, sources: [string, string][], env: NodeJS.ProcessEnv) {
  const files = Object.fromEntries(sources.map(([path, text]) => [join(folder, path), text]));
  const root = join(await tempFolder(t, files), folder);
  await symlink(join(CHECKOUT, 'node_modules'), join(root, 'node_modules'), 'junction');
  const { closed, output } = launch(t, [join(CHECKOUT, 'bin', 'sparkgap.js'), 'build'], root, env);
  t.is(await closed, 0, output.stderr);
  const paths = ['public/dist', '.build'].flatMap((built) => listFiles(root, built));
  return new Map(await Promise.all(paths.map(async (path) => [path, await readFile(join(root, path))] as const)));
}

test('two machines build the same bytes, with source maps and compressed copies that are right', async (t) => {
  const sources = Object.entries(SOURCES);
  const [one, other] = await Promise.all([
    build(t, 'app', sources, { SHUFFLE: '1', RAYON_NUM_THREADS: '8', LC_ALL: 'sv_SE.UTF-8', TZ: 'UTC' }),
    build(t, 'further/down/my café', sources.toReversed(), {
      SHUFFLE: '2',
      LC_ALL: 'tr_TR.UTF-8',
      TZ: 'Asia/Kathmandu',
    }),
  ]);
  t.deepEqual([...other.keys()], [...one.keys()]);
  for (const [path, bytes] of one) t.true(other.get(path)?.equals(bytes), path);

  let marks = 0;
  for (const [path, bytes] of one) {
    const mapName = /sourceMappingURL=(\S+)/.exec(String(bytes))?.[1];
    if (!mapName || !/^public.*\.(js|css)$/.test(path)) continue;
    t.deepEqual([gunzipSync(one.get(`${path}.gz`)), brotliDecompressSync(one.get(`${path}.br`))], [bytes, bytes]);
    const map = new SourceMap(JSON.parse(String(one.get(`public/dist/${mapName}`))));
    for (const [line, text] of String(bytes).split('\n').entries()) {
      for (const { 0: mark, index } of text.matchAll(/mark-\w+/g)) {
        const { originalSource, originalLine } = map.findEntry(line, index);
        t.regex(SOURCES[originalSource]?.split('\n')[originalLine] ?? '', new RegExp(`${mark}\\b`));
        marks++;
      }
    }
  }
  t.is(marks, Object.values(SOURCES).join().split('mark-').length - 1);
});
