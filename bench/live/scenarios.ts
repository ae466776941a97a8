/** What one write costs when many watch, and what a crowd costs when it enters a room. */
import { setTimeout } from 'node:timers/promises';
import { type Rig, SETTLE, type Turn, withRig } from '../rig.ts';
import { type Access, boardPath, type Form, OWNERS } from './data.ts';
import type { commands as load } from './load.ts';

type LiveRig = Rig<typeof load>;

const STRETCH = { seconds: 2, untilQuiet: true };
export const ACCESSES: Access[] = ['public', 'guarded', 'unguarded'];
export const BOARDS: [members: number, Form][] = [
  [50, 'lean'],
  [500, 'lean'],
  [500, 'hydrated'],
  [5000, 'lean'],
];

/** Such as `guarded500`, or `guarded500hydrated`. */
export const boardRow = (access: Access, members: number, form: Form): string =>
  `${access}${members}${form === 'lean' ? '' : form}`;

const withLiveRig = (turn: Turn, empty: boolean, use: (rig: LiveRig) => Promise<void>): Promise<void> =>
  withRig(turn, { server: 'live/server', load: ['live/load.js'], options: { empty } }, use);

/** Afterwards nothing is left over from connecting: no acknowledgement to come, and no garbage. */
async function connect({ load, server, urls }: LiveRig, count: number): Promise<void> {
  await load.call('connect', { url: urls[0] as string, count });
  await setTimeout(SETTLE);
  await server.call('heap');
}

export function board(turn: Turn): Promise<void> {
  return withLiveRig(turn, false, async (rig) => {
    const { load, measure } = rig;
    let connected = 0;
    async function admit(count: number): Promise<void> {
      if (count <= connected) return;
      if (connected === 0) {
        await load.call('connect', { url: rig.urls[0] as string, count: 50 });
        const paths = ACCESSES.flatMap((access) => [boardPath(access, 'lean'), boardPath(access, 'hydrated')]);
        await load.call('exercise', paths);
      }
      connected = count;
      await connect(rig, count);
    }
    async function ownLists(): Promise<void> {
      await admit(OWNERS);
      await load.call('watchOwnLists', OWNERS);
      await measure('own', (seconds) => load.call('changeTasks', seconds), { ...STRETCH, warmUp: SETTLE / 1000 });
    }

    for (const [count, form] of BOARDS) {
      // The crowd only grows, so the lists take their turn before it outgrows them.
      if (count > OWNERS && turn.wants('own')) await ownLists();
      for (const access of ACCESSES) {
        const row = boardRow(access, count, form);
        if (!turn.wants(row)) continue;
        await admit(count);
        await load.call('watchBoard', { path: boardPath(access, form), count });
        await measure(row, (seconds) => load.call('changeCards', seconds), STRETCH);
      }
    }
  });
}

export function presence(turn: Turn): Promise<void> {
  return withLiveRig(turn, true, async (rig) => {
    await rig.server.call('countEverySocket');
    await connect(rig, 1000);
    await rig.measure('presence', () => rig.load.call('joinRoom'), { warmUp: 0, untilQuiet: true });
  });
}
