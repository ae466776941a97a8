import { randomBytes } from 'node:crypto';
import { type AnyRoute, type Client, type ClientUser, type ConnectOptions, connect } from '../../client/index.ts';
import type { ServerOptions } from '../../server/options.ts';
import { type Server, startServer } from '../../server/start.ts';
import { testEnvironment } from './environment.ts';

export interface Credentials {
  username: string;
  email: string;
  password: string;
}

export type SignedInClient = Client & { user: ClientUser; token: string; credentials: Credentials };

export interface TestApp extends Server {
  /** An anonymous client, which is ended with the app. */
  connect(options?: ConnectOptions & { url?: string }): Client;
  /** A client that is signed in as a new user. */
  signedIn(fields?: Partial<Credentials> & Record<string, unknown>): Promise<SignedInClient>;
}

/**
 * Starts the app in this process, on a free port and with a throw-away database.
 *
 * ```ts
 * const app = await startApp();
 * test.after.always(() => app.close());
 * const author = await app.signedIn();
 * ```
 */
export async function startApp(options: ServerOptions = {}): Promise<TestApp> {
  const { env, dispose } = await testEnvironment();
  const environment = { ...process.env, NODE_ENV: 'test', ...env, ...options.environment };
  const server = await startServer({ ...options, environment }).catch(async (error: unknown) => {
    await dispose();
    throw error;
  });
  const clients: Client[] = [];
  const app: TestApp = {
    ...server,
    connect({ url = server.url, ...rest } = {}) {
      const client = connect(url, rest);
      clients.push(client);
      return client;
    },
    async signedIn(fields) {
      const username = `user-${randomBytes(5).toString('hex')}`;
      const credentials = { username, email: `${username}@example.com`, password: 'a test password', ...fields };
      const client = app.connect();
      await (client as unknown as Client<AnyRoute>).request('/auth/signup', credentials);
      return Object.assign(client, { credentials }) as SignedInClient;
    },
    async close() {
      for (const client of clients) client.end();
      await server.close();
      await dispose();
    },
  };
  return app;
}
