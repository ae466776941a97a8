// What the loader keeps between processes. An entry's name is a hash of all that it was made from, so none is ever stale.
import { hash, randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const CHECKOUT = fileURLToPath(new URL('../../..', import.meta.url));

export function readIfThere(path, encoding) {
  try {
    return readFileSync(path, encoding);
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}

// npm rewrites node_modules/.package-lock.json whenever it changes a package.
const TOOLCHAIN = [
  process.version,
  CHECKOUT,
  readIfThere(join(CHECKOUT, 'node_modules/.package-lock.json')),
  ...['compile.js', 'packages.js'].map((name) => readFileSync(new URL(name, import.meta.url))),
];
const FOLDER = join(CHECKOUT, 'node_modules/.cache/test-loader', hash('sha1', TOOLCHAIN.join('\0')));

export const entryFor = (...inputs) => `${FOLDER}/${hash('sha1', inputs.join('\0'))}`;

/** Writes and then renames, so that another process never reads half an entry. */
export function store(entry, content) {
  const draft = `${entry}.${randomUUID()}`;
  mkdirSync(dirname(entry), { recursive: true });
  writeFileSync(draft, content);
  renameSync(draft, entry);
}
