/** Real work: the sample's own routes and its list page, on a database. */
import { type Turn, withRig } from '../rig.ts';
import { ARTICLES } from './data.ts';
import type { commands as load, Work } from './load.ts';
import type { commands as pageLoad } from './page-load.ts';
import { copySeed } from './seeds.ts';

const STRETCH = { warmUp: 3, seconds: 2 };
/** Reads come first, while no article has been read yet, and the list before anything is added to it. */
const WORKS: Work[] = ['read', 'list', 'mix', 'create'];

const SETUPS = {
  sparkgap: { server: 'articles/sparkgap', options: {}, works: WORKS },
  'no-reuse': { server: 'articles/sparkgap', options: { reuse: false }, works: WORKS },
  feathers: { server: 'articles/feathers', options: {}, works: WORKS },
  // The pragma makes no difference to reads.
  'feathers-normal': { server: 'articles/feathers', options: { synchronous: 'NORMAL' }, works: WORKS.slice(2) },
};

/** With a `scale` of 10, the rows are named `read10` and so on. */
export function realWork(turn: Turn, side: keyof typeof SETUPS, scale: 1 | 10): Promise<void> {
  const { server, options, works } = SETUPS[side];
  const articles = ARTICLES * scale;
  const prepare = (dataDir: string): Promise<void> => copySeed(server, articles, dataDir);
  return withRig<typeof load>(
    turn,
    { server, options, prepare, load: ['articles/load.js', server, String(articles)] },
    async (rig) => {
      await rig.load.call('connect', { url: rig.urls[0] as string, count: 50 });
      for (const work of works) {
        const row = scale === 1 ? work : `${work}${scale}`;
        await rig.measure(row, (seconds) => rig.load.call('requests', { work, seconds }), STRETCH);
      }
      turn.record('durability', await rig.server.call('facts'));
    },
  );
}

export function page(turn: Turn, side: 'sparkgap' | 'no-reuse'): Promise<void> {
  const { server, options } = SETUPS[side];
  const prepare = (dataDir: string): Promise<void> => copySeed(server, ARTICLES, dataDir);
  return withRig<typeof pageLoad>(
    turn,
    { server, options, prepare, load: ['articles/page-load.js', String(ARTICLES)] },
    async ({ load, urls, measure }) => {
      const url = urls[0] as string;
      const visits = (signedIn: boolean) => (seconds: number) => load.call('visits', { url, signedIn, seconds });
      // Most of a page's code runs once for each visit, so V8 takes this many to compile it.
      for (const signedIn of [true, false]) await load.call('visits', { url, signedIn, seconds: 20, count: 1000 });
      await measure('page', visits(false), { seconds: 2 });
      await measure('pageSignedIn', visits(true), { seconds: 2 });
    },
  );
}
