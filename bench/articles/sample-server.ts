import { dirname, join } from 'node:path';
import { model, Types } from 'mongoose';
import { type Router, startServer } from 'sparkgap';
import { COMPILED_ROOT } from '../../framework/base/app-files.ts';
import { addEntrance } from '../sparkgap-app.ts';
import { hexId, SECRET, userOf } from '../work.ts';
import { type ArticleOptions, authorOf, batches, contentOf, createdOf, titleOf, usersFor } from './data.ts';

/** Starts the compiled sample as `sparkgap start` does, with one more route, which signs in. Resolves to its URL. */
export async function startSample({ dataDir, seed, reuse = true }: ArticleOptions): Promise<string> {
  const root = join(dirname(process.argv[1] as string), 'sample');
  process.env[COMPILED_ROOT] = root;
  process.setSourceMapsEnabled(true);
  const server = await startServer({
    root,
    environment: { NODE_ENV: 'production' },
    settings: { host: '127.0.0.1', port: 0, jwtSecret: SECRET, dataDir, limits: { messagesPerSecond: 1e9 } },
    routes(_app, crossroads, { accounts }) {
      addEntrance(crossroads, accounts);
      if (!reuse) dropReuse(crossroads);
    },
  });
  if (seed) await fill(seed).finally(server.close);
  return server.url;
}

/** The sample's route files are given this same router next. */
function dropReuse(crossroads: Router): void {
  const addRoute = crossroads.addRoute.bind(crossroads) as (...values: unknown[]) => unknown;
  Object.assign(crossroads, {
    addRoute: (pattern: string, steps: unknown, { reuse: _, ...options }: { reuse?: boolean } = {}) =>
      addRoute(pattern, steps, options),
  });
}

/** It goes to the driver, since making each of these a document first would take most of the time. */
async function fill(articles: number): Promise<void> {
  const id = (n: number): Types.ObjectId => new Types.ObjectId(hexId(n));
  for (const numbers of batches(usersFor(articles))) await model('User').insertMany(numbers.map(userOf));
  for (const numbers of batches(articles)) {
    await model('Article').collection.insertMany(
      numbers.map((n) => ({
        _id: id(n),
        title: titleOf(n),
        content: contentOf(n),
        created: createdOf(n),
        user: id(authorOf(n, articles)),
        __v: 0,
      })),
    );
  }
}
