import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SERVICE_URLS } from '../../base/settings/dotenv.ts';

export interface TestEnvironment {
  env: Record<string, string>;
  /** Removes the folder, and drops the database. */
  dispose(): Promise<void>;
}

/**
 * The variables for an app with a free port and a throw-away database: an embedded one, or with TEST_MONGO_URL
 * a newly named one on that server. Neither the environment nor `.env` can supply a real database, Redis or mail
 * server.
 *
 * ```ts
 * const { env, dispose } = await testEnvironment();
 * spawn('npm', ['start'], { env: { ...process.env, ...env } });
 * ```
 */
export async function testEnvironment(): Promise<TestEnvironment> {
  const dataDir = await mkdtemp(join(tmpdir(), 'sparkgap-'));
  const serverUrl = process.env.TEST_MONGO_URL;
  const mongoUrl = serverUrl ? withDatabase(serverUrl, `sparkgap_test_${randomBytes(6).toString('hex')}`) : '';
  return {
    // A busy test machine must not look like an overloaded server.
    env: {
      MAX_LAG: '600000',
      PORT: '0',
      HOST: '127.0.0.1',
      DATA_DIR: dataDir,
      MONGO_URL: mongoUrl,
      REDIS_URL: '',
      SMTP_URL: '',
      DOTENV_IGNORE: [...SERVICE_URLS, process.env.DOTENV_IGNORE].filter(Boolean).join(),
    },
    async dispose() {
      if (mongoUrl) await dropDatabase(mongoUrl);
      await rm(dataDir, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}

/** A URL's database is also where its user is looked up, so that part is kept as `authSource`. */
function withDatabase(url: string, name: string): string {
  const [, server = url, database, query] = /^([^/]+\/\/[^/?]+)(?:\/([^?]*))?(?:\?(.*))?$/.exec(url) ?? [];
  const options = new URLSearchParams(query);
  if (database && server.includes('@') && !options.has('authSource')) options.set('authSource', database);
  return `${server}/${name}${options.size > 0 ? `?${options}` : ''}`;
}

async function dropDatabase(url: string): Promise<void> {
  const { default: mongoose } = await import('mongoose');
  const client = await mongoose.mongo.MongoClient.connect(url);
  await client.db().dropDatabase();
  await client.close();
}
