/** The parts that measure the socket alone, with no database in a request. */
import { setTimeout } from 'node:timers/promises';
import type { commands as load } from './load.ts';
import type { PeerName } from './peer.ts';
import { type Rig, SETTLE, type Turn, withRig } from './rig.ts';

type SocketRig = Rig<typeof load>;

function withPeer(
  turn: Turn,
  peer: PeerName,
  options: { routes?: number; redisUrl?: string },
  use: (rig: SocketRig) => Promise<void>,
): Promise<void> {
  return withRig(turn, { server: `peers/${peer}`, load: ['load.js', peer], options: { routes: 50, ...options } }, use);
}

const connect = ({ load, urls }: SocketRig, count: number): Promise<void> => load.call('connect', { urls, count });

const writes = ({ load, measure }: SocketRig, row: string, inFlight: number, routes = 50): Promise<void> =>
  measure(row, (seconds) => load.call('writes', { seconds, inFlight, routes }));

const pushes = ({ load, measure }: SocketRig, row: string, count: number, seconds?: number): Promise<void> =>
  measure(row, (time) => load.call('pushes', { seconds: time, count }), { seconds });

export function writing(turn: Turn, peer: PeerName): Promise<void> {
  return withPeer(turn, peer, {}, async (rig) => {
    await connect(rig, 50);
    await rig.load.call('watch', 1);
    // The heavier load first, since it warms the code up sooner.
    await writes(rig, 'write16', 16);
    await writes(rig, 'write1', 1);
  });
}

export function routing(turn: Turn, routes: number): Promise<void> {
  return withPeer(turn, 'sparkgap', { routes }, async (rig) => {
    await connect(rig, 50);
    await rig.load.call('watch', 1);
    await writes(rig, `routes${routes}`, 16, routes);
  });
}

/** 1,000 clients, and then for the peers that the targets name, 10,000. */
export function crowd(turn: Turn, peer: PeerName): Promise<void> {
  return withPeer(turn, peer, {}, async (rig) => {
    const empty = await rig.server.call('heap');
    await connect(rig, 1000);
    await pushes(rig, 'push', 1);
    await pushes(rig, 'burst', 10);
    if ((peer !== 'sparkgap' && peer !== 'socket-io') || !turn.wants('idle', 'push10000')) return;
    await connect(rig, 10_000);
    await setTimeout(SETTLE);
    turn.record('idle', { heap: ((await rig.server.call('heap')) - empty) / 10_000 });
    await pushes(rig, 'push10000', 1, 4);
  });
}

export function watchers(turn: Turn): Promise<void> {
  return withPeer(turn, 'sparkgap', {}, async (rig) => {
    await connect(rig, 1000);
    await rig.load.call('watch', 1000);
    await rig.measure('watch', (seconds) => rig.load.call('changes', { seconds }), { seconds: 2 });
  });
}

export function twoNodes(turn: Turn, redisUrl: string): Promise<void> {
  return withPeer(turn, 'sparkgap', { redisUrl }, async (rig) => {
    await connect(rig, 50);
    await writes(rig, 'redisWrite16', 16);
    await writes(rig, 'redisWrite1', 1);
    await connect(rig, 1000);
    await pushes(rig, 'redisPush', 1);
  });
}
