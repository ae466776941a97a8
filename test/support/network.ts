import { events } from 'sparkgap/testing';
import { proxy } from './proxy.ts';

export const QUICK = { reconnect: { min: 5, max: 20 } };

/** A client behind a proxy of its own, which a test takes offline and brings back, to any node. */
export async function roaming(t, app, options = {}) {
  const line = await proxy(t, app.url);
  const client = app.connect({ url: line.url, ...QUICK, ...options });
  const reach = async (state) => client.state === state || events(client, 'state').until((now) => now === state);
  await client.ready;
  return Object.assign(client, {
    line,
    async goOffline(how = 'cut') {
      line.target = undefined;
      line[how]();
      await reach('offline');
    },
    async goOnline(node = app) {
      line.target = node.url;
      await reach('online');
    },
  });
}

/** Resolves once `check` holds. For state that has no event of its own, such as a server's counts. */
export async function eventually(check, what = check) {
  const deadline = Date.now() + 20_000;
  while (!(await check())) {
    if (Date.now() > deadline) throw new Error(`Never came true: ${what}`);
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
}
