import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import mongoose from 'mongoose';
import { startEmbeddedDatabase } from '../../../framework/data/embedded/index.ts';
import { takeShortcuts } from '../../../framework/data/shortcuts/index.ts';
import { LOADER_FLAGS } from '../../support/loader/flags.js';

export const { BSON, MongoClient } = mongoose.mongo;

const root = mkdtempSync(join(tmpdir(), 'sparkgap-db-'));
process.once('exit', () => rmSync(root, { recursive: true, force: true }));

/** A folder that is removed when this test file ends. */
export function tempFolder() {
  return mkdtempSync(join(root, 'd'));
}

/** How many calls have taken the direct path to the shared database, which only one test file does. */
export const taken = { reads: 0, writes: 0 };
const isDirect = test.meta.file.endsWith('/direct.test.ts');
const paths = new Map();

/** A direct path that adds to `counts` each read that it answers and each write. */
export function counted(path, counts) {
  return Object.assign(Object.create(path), {
    read(command) {
      const found = path.read(command);
      if (found) counts.reads++;
      return found;
    },
    write(command) {
      counts.writes++;
      return path.write(command);
    },
  });
}

/** Puts a client of a shared database on the path that this process tests. */
export function onChosenPath(client, url) {
  if (paths.has(url)) takeShortcuts(client, paths.get(url));
  return client;
}

export async function connect(t, url, options = {}) {
  const client = onChosenPath(await MongoClient.connect(url, options), url);
  t.teardown(() => client.close());
  return client.db();
}

export async function start(t, options) {
  const database = await startEmbeddedDatabase(options);
  t.teardown(() => database.close());
  return database;
}

let shared;

/** One database for a whole test file. `collection` makes a new one that holds the documents. */
export function sharedDatabase() {
  shared ??= startShared();
  return shared;
}

async function startShared() {
  const database = await startEmbeddedDatabase({ dataDir: tempFolder() });
  if (isDirect) paths.set(database.url, counted(await database.direct(), taken));
  const client = onChosenPath(await MongoClient.connect(database.url), database.url);
  test.after.always(async () => {
    await client.close();
    await database.close();
  });
  async function collection(documents = []) {
    const created = client.db().collection(randomUUID());
    if (documents.length > 0) await created.insertMany(documents.map((document) => ({ ...document })));
    return created;
  }
  return { url: database.url, client, db: client.db(), collection };
}

/** Text that tells an int from a double and shows the order of fields. */
export function exact(value) {
  return BSON.EJSON.stringify(value, { relaxed: false });
}

const script = fileURLToPath(new URL('./serve.ts', import.meta.url));

/** Serves a folder from another process. `launcher` is a command to run Node through. */
export async function serveElsewhere(
  t,
  dataDir,
  { launcher = [], entry = '', program = [...LOADER_FLAGS, script] } = {},
) {
  const [command, ...args] = [...launcher, process.execPath, ...program, dataDir, entry];
  const child = spawn(command, args);
  const exited = once(child, 'close');
  let stderr = '';
  child.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  async function kill() {
    child.kill('SIGKILL');
    await exited;
  }
  t.teardown(kill);
  for await (const url of createInterface(child.stdout)) return { url, child, kill, exited, stderr: () => stderr };
  await exited;
  throw new Error(`The server did not start: ${stderr}`);
}
