import { join } from 'node:path';
import { startApp } from 'sparkgap/testing';

/** A server with only the routes given: no app files and no database. It closes with the test. */
export async function serve(t, routes, { settings = {}, ...options } = {}) {
  const app = await startApp({
    root: join(import.meta.dirname, 'no-app'),
    database: false,
    settings: { logLevel: 'silent', ...settings },
    routes: (express, crossroads, server) => routes(crossroads, server, express),
    ...options,
  });
  t.teardown(() => app.close());
  return app;
}

/** A promise with its resolver, for holding a controller at a chosen point. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(opened, { open });
}

/** The error of a request that must reject. */
export function refusal(request) {
  return request.then(
    (value) => {
      throw new Error(`Expected a rejection, but got ${JSON.stringify(value)}`);
    },
    (error) => error,
  );
}

export const echo = (spark, message) => spark.response(message.data, message);
