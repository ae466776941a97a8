import { once } from 'node:events';
import { type AddressInfo, createServer, connect as dial } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { type AnyRoute, type Client, connect, type RequestError } from 'sparkgap/client';
import { obey } from './child.ts';
import { userOf } from './work.ts';

const WRITES_A_VISIT = 20;
const between = (least: number, most: number): number => least + Math.random() * (most - least);

/** A proxy on loopback. `disturb` cuts one of its connections, or stalls it for up to 20 s. */
async function proxyTo(url: string): Promise<{ url: string; disturb(): void }> {
  const faults = new Set<() => unknown>();
  const server = createServer({ noDelay: true }, (client) => {
    const node = dial({ host: '127.0.0.1', port: Number(new URL(url).port), noDelay: true });
    const cut = (): void => void [faults.delete(fault), client.destroy(), node.destroy()];
    const fault = async (): Promise<void> => {
      faults.delete(fault);
      if (Math.random() < 0.5) return cut();
      node.unpipe(client);
      await setTimeout(between(1000, 20_000));
      node.pipe(client);
    };
    faults.add(fault);
    client.on('error', cut).on('close', cut).pipe(node).on('error', cut).pipe(client);
  });
  await once(server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    disturb: () => void [...faults][Math.floor(between(0, faults.size))]?.(),
  };
}

let crowd: Client<AnyRoute>[] = [];
const isUser = (index: number): boolean => index % 2 === 0;

export const commands = obey({
  /** Each client visits again and again: it connects, may sign in, watches, writes now and then, and leaves. */
  async churn({ url, clients, seconds }: { url: string; clients: number; seconds: number }) {
    const proxy = await proxyTo(url);
    const end = Date.now() + seconds * 1000;
    const tally = { visits: 0, writes: 0, faults: 0, failures: [] as string[] };
    const visitAs = async (index: number): Promise<void> => {
      const visit = tally.visits++;
      const primus = connect<AnyRoute>(proxy.url, { timeout: 90_000 });
      const fail = (what: unknown): void => void tally.failures.push(String(what));
      primus.on('gap', ({ reason }) => fail(`a gap: ${reason}`));
      primus.watch('/notes', {}, (notes) => (notes as unknown[]).length === 30 || fail('a wrong list'), {
        onError: fail,
      });
      try {
        if (isUser(index)) await primus.request(`/enter/${index}`);
        for (let n = 0, isLast = false; !isLast; n++) {
          await setTimeout(between(0, 4000));
          isLast = n === WRITES_A_VISIT || Date.now() > end;
          if ((await primus.request('/add', { visit, n, isLast })) !== n) fail('a wrong reply');
          tally.writes++;
        }
        if (visit % 50 === 0) await primus.request('/notes/change', `Visit ${visit}`);
        await primus.request('/leave');
      } catch (error) {
        fail(error);
      }
      primus.end();
    };
    const disturbing = setInterval(() => ++tally.faults && proxy.disturb(), 100);
    await Promise.all(
      Array.from({ length: clients }, async (_, index) => {
        await setTimeout(between(0, Math.min(30_000, seconds * 100)));
        while (Date.now() < end) await visitAs(index);
      }),
    );
    clearInterval(disturbing);
    return tally;
  },

  async gather({ url, clients }: { url: string; clients: number }): Promise<void> {
    crowd = [];
    const join = async (): Promise<void> => {
      while (crowd.length < clients) {
        const primus = connect<AnyRoute>(url, { timeout: 120_000 });
        const index = crowd.push(primus) - 1;
        await (isUser(index) ? primus.request(`/enter/${index}`) : primus.ready);
      }
    };
    await Promise.all(Array.from({ length: 100 }, join));
  },

  /** Each asks who it is, which waits for its new connection. A 503 is tried again, as a client should. */
  async regather(): Promise<{ back: number; seconds: number }> {
    const began = performance.now();
    const isBack = async (primus: Client<AnyRoute>, index: number, tries = 20): Promise<boolean> =>
      primus.request('/me').then(
        (id) => id === (isUser(index) ? userOf(index)._id : null),
        ({ code }: RequestError) =>
          code === 'overloaded' && tries > 0 && setTimeout(1000).then(() => isBack(primus, index, tries - 1)),
      );
    const back = (await Promise.all(crowd.map((primus, index) => isBack(primus, index)))).filter(Boolean).length;
    return { back, seconds: (performance.now() - began) / 1000 };
  },

  /** For 10 s, 1,000 clients ask for four times the work that there is time for. */
  async overload(): Promise<{ answered: number; shed: number; other: number; recovered: boolean }> {
    const counts = { answered: 0, shed: 0, other: 0 };
    const open: PromiseLike<unknown>[] = [];
    const ask = (primus: Client<AnyRoute>) =>
      primus.request('/burn').then(
        () => counts.answered++,
        ({ code }: RequestError) => counts[code === 'overloaded' ? 'shed' : 'other']++,
      );
    for (let turn = 0; turn < 20; turn++) {
      open.push(...crowd.slice(0, 1000).map(ask));
      await setTimeout(500);
    }
    await Promise.all(open);
    await setTimeout(1000);
    return { ...counts, recovered: (await crowd[0]?.request('/burn').catch(() => false)) === true };
  },
});
