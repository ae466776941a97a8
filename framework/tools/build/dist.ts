import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { brotliCompress, constants, gzip } from 'node:zlib';
import { readEntry } from '../../base/settings/addresses.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { DIST, MANIFEST, type Manifest, ownStyles } from '../../server/http/manifest.ts';
import { bundleClient } from './bundle.ts';
import { listFiles, privateFiles } from './files.ts';
import { emit, type Files } from './output.ts';
import { buildScripts } from './scripts.ts';
import { buildStyles } from './styles.ts';

export interface Dist {
  manifest: Manifest;
  /** The manifest comes last, so that it never names a file that is not written yet. */
  files: Files;
}

const COMPRESSIBLE = /\.(m?js|css|map|json|svg|html|txt|xml|webmanifest|wasm|ico|ttf|otf|eot)$/i;

/** What public/dist should hold. It names no CDN and no prefix, so one build serves anywhere. */
export async function buildDist(settings: Settings): Promise<Dist> {
  const { root, assets } = settings;
  const { scripts, preloads, files } = await bundleClient(root, { minify: true });
  const context = { root, files, minify: true };
  const listed = assets.styles.map((entry) => join(root, readEntry(entry).source));
  const own = ownStyles(root)
    .map((name) => `public/styles/${name}`)
    .filter((path) => !listed.includes(join(root, path)));
  const manifest: Manifest = {
    scripts,
    preloads,
    classics: await buildScripts(context, assets.scripts),
    styles: await buildStyles(context, [...assets.styles, ...own]),
    assets: copyPublic(settings, files, own),
  };
  const copies = await Promise.all([...files].map(([name, content]) => compressed(name, content)));
  for (const [name, content] of copies.flat()) files.set(name, content);
  files.set(MANIFEST, `${JSON.stringify(manifest, null, 2)}\n`);
  return { manifest, files };
}

function copyPublic({ root, dataDir }: Settings, files: Files, built: string[]): Manifest['assets'] {
  const isPrivate = privateFiles(root, dataDir);
  const paths = listFiles(
    root,
    'public',
    (path) => path === `public/${DIST}/` || built.includes(path) || isPrivate(path),
  );
  return Object.fromEntries(
    paths.map((path) => [path.slice('public/'.length), emit(files, path, readFileSync(join(root, path)))]),
  );
}

async function compressed(name: string, content: string | Uint8Array): Promise<[string, Uint8Array][]> {
  if (!COMPRESSIBLE.test(name)) return [];
  // Source maps get a lower quality: only developers fetch them, and Brotli's best takes seconds on them.
  const params = { [constants.BROTLI_PARAM_QUALITY]: name.endsWith('.map') ? 5 : 11 };
  const gzipped = await promisify(gzip)(content, { level: 9 });
  // The tenth byte of a gzip header names the operating system. 255, "unknown", makes the file the same on every
  // system.
  gzipped[9] = 255;
  return [
    [`${name}.gz`, gzipped],
    [`${name}.br`, await promisify(brotliCompress)(content, { params })],
  ];
}
