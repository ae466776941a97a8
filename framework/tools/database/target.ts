import { randomUUID } from 'node:crypto';
import mongoose, { type mongo } from 'mongoose';
import { withoutCredentials } from '../../base/log.ts';
import { SetupError } from '../../base/setup-error.ts';
import { LOCKS } from '../../data/migrations/lock.ts';
import { collectionsOf } from './collections.ts';
import { reasonOf } from './messages.ts';

const CONNECT_TIMEOUT = 5000;
/**
 * This is stricter than the driver, which would take part of an unescaped password for the host, and print it in its
 * error.
 */
const MONGO_URL = /^mongodb(\+srv)?:\/\/([^@/?#]+@)?[^@/?\s]+(\/[^@?]*)?(\?[^@]*)?$/;

/** Connects to the database that a copy goes to. No error holds the URL's password. */
export async function connectTarget(url: string): Promise<mongo.MongoClient> {
  let client: mongo.MongoClient;
  try {
    if (!MONGO_URL.test(url)) throw new RangeError();
    const options = /serverSelectionTimeoutMS=/i.test(url) ? {} : { serverSelectionTimeoutMS: CONNECT_TIMEOUT };
    client = new mongoose.mongo.MongoClient(url, options);
  } catch {
    throw new SetupError(
      '--to must be a URL such as mongodb://user:password@host/name, with options that the driver knows. Percent-encode any of @ : / ? # % in the password.',
    );
  }
  try {
    return await client.connect();
  } catch (error) {
    await client.close();
    throw new SetupError(`Cannot connect to ${withoutCredentials(url)}: ${reasonOf(error)}`);
  }
}

export async function requireEmpty(target: mongo.Db, source: mongo.Db): Promise<void> {
  const names = (await collectionsOf(target)).map(({ name }) => name);
  if (names.length === 0) return;
  if (await isSameDatabase(source, target)) {
    throw new SetupError('The target is the database that the app uses now. Set MONGO_URL to it only after the copy.');
  }
  const some = `${names.slice(0, 5).join(', ')}${names.length > 5 ? ' and more' : ''}`;
  throw new SetupError(
    `The target database "${target.databaseName}" is not empty: it has ${some}. Nothing was copied. Name a new database in the URL, and start no app on it before the copy.`,
  );
}

/** One database can have many URLs, so this writes a marker to the source and looks for it in the target. */
async function isSameDatabase(source: mongo.Db, target: mongo.Db): Promise<boolean> {
  const mark = { mark: randomUUID() };
  try {
    await source.collection(LOCKS).insertOne({ ...mark });
    const found = target.collection(LOCKS, { readPreference: 'primary' }).findOne(mark);
    return (await found.finally(() => source.collection(LOCKS).deleteOne(mark))) !== null;
  } catch {
    // The source may be read-only. The copy is refused either way.
    return false;
  }
}
