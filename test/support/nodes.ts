import { join } from 'node:path';
import { testEnvironment } from 'sparkgap/testing';
import { startEmbeddedDatabase } from '../../framework/data/embedded/index.ts';
import { SETTINGS } from './delivery.ts';
import { CHECKOUT, launch } from './processes.ts';

/** One database, embedded or at TEST_MONGO_URL, and a function that starts a node on it as a process. */
export async function processNodes(t, script, variables) {
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const serveDatabase = async () => {
    const database = await startEmbeddedDatabase({ dataDir: env.DATA_DIR, port: 0 });
    t.teardown(() => database.close());
    return database.url;
  };
  const shared = { ...env, MONGO_URL: env.MONGO_URL || (await serveDatabase()), JWT_SECRET: SETTINGS.jwtSecret };
  const start = async (own) => {
    const node = launch(t, ['--import=tsx', join(import.meta.dirname, script)], CHECKOUT, {
      ...start.variables,
      ...own,
    });
    return { ...node, url: await node.url() };
  };
  return Object.assign(start, { variables: { ...shared, ...variables } });
}
