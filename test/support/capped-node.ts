/** A server with the default limits, for a test to run in a process with little memory. */
import { once } from 'node:events';
import { join } from 'node:path';
import { startServer } from 'sparkgap';

const { url } = await startServer({
  root: join(import.meta.dirname, 'no-app'),
  database: false,
  routes: (_app, crossroads) =>
    crossroads
      .addRoute('/well', () => true, { read: true })
      .addRoute('/never', (_spark, { signal }) => once(signal, 'abort'), { read: true })
      .addRoute('/large', () => 'x'.repeat(500_000)),
});
console.log(`Sparkgap is running at ${url}`);
