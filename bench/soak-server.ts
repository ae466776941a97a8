import { obey } from './child.ts';
import { heapAfterCollection } from './heap.ts';
import { startApp } from './sparkgap-app.ts';

/** The next number that each visit should send. */
const expected = new Map<number, number>();
const tally = { runs: 0, outOfOrder: 0 };

export const commands = obey({
  serve: ({ dataDir, port }: { dataDir: string; port: number }) =>
    startApp({ dataDir, port }, (crossroads) =>
      crossroads
        .addRoute('/add', async (spark, { data }) => {
          const { visit, n, isLast } = data as { visit: number; n: number; isLast: boolean };
          tally.runs++;
          if ((expected.get(visit) ?? 0) !== n) tally.outOfOrder++;
          if (isLast) expected.delete(visit);
          else expected.set(visit, n + 1);
          if (n === 0) spark.join(`room ${visit % 200}`, { presence: true });
          else spark.to(`room ${visit % 200}`).push(n);
          return n;
        })
        .addRoute('/me', (spark) => spark.request.user?.id ?? null, { read: true })
        .addRoute('/burn', () => {
          for (const end = performance.now() + 2; performance.now() < end; );
          return true;
        }),
    ),
  heap: heapAfterCollection,
  tally: () => tally,
});
