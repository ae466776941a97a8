import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { mongo } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';

export const LOCKS = 'sparkgap_locks';

const LEASE = 30_000;
const LOOK_EVERY = 200;

interface Lock {
  _id: string;
  owner: string;
  /** For people. */
  holder: string;
  /** By the database's clock, as those of the nodes may disagree. */
  renewed: Date;
  challenges?: number;
}

export interface LockOptions {
  /** Milliseconds without a renewal after which the holder counts as dead. */
  lease?: number;
  /** Told of each wait, and by default nobody is. */
  say?: (line: string) => void;
  /** Ends a wait. */
  signal?: AbortSignal;
}

/**
 * Runs `work` while no other process holds the lock of that name. `confirm` throws if it has been taken over since.
 *
 * ```ts
 * await withLock(db, 'migrations', {}, async (confirm) => { await change(); await confirm(); await record(); });
 * ```
 */
export async function withLock<Result>(
  db: mongo.Db,
  name: string,
  options: LockOptions,
  work: (confirm: () => Promise<void>) => Promise<Result>,
): Promise<Result> {
  const { lease = LEASE, say, signal } = options;
  const locks = db.collection<Lock>(LOCKS, { readPreference: 'primary' });
  const mine = { _id: name, owner: randomUUID() };
  const claim = {
    $set: { owner: mine.owner, holder: `process ${process.pid} on ${hostname()}` },
    $currentDate: { renewed: true },
  } as const;
  const renewEvery = lease / 10;

  async function take(): Promise<boolean> {
    try {
      await locks.updateOne(mine, claim, { upsert: true });
      return true;
    } catch (error) {
      if ((error as mongo.MongoServerError).code === 11000) return false;
      throw error;
    }
  }

  async function takeOver({ owner, renewed }: Lock): Promise<boolean> {
    const { localTime = new Date() } = await db.command({ hello: 1 });
    if (localTime.getTime() - renewed.getTime() < lease) return false;
    // One long write can hold up a living holder's renewals. It holds up this write too, and then the holder gets a turn.
    await locks.updateOne({ _id: name, owner }, { $inc: { challenges: 1 } });
    await sleep(renewEvery, undefined, { signal });
    return (await locks.updateOne({ _id: name, owner, renewed }, claim)).matchedCount === 1;
  }

  for (let awaited: string | undefined; !(await take()); ) {
    const held = await locks.findOne({ _id: name });
    if (!held) continue;
    if (await takeOver(held)) break;
    if (held.owner !== awaited) {
      say?.(`Waiting for the ${name} lock of ${held.holder}. If that has died, it lapses in about ${lease / 1000} s.`);
    }
    awaited = held.owner;
    await sleep(Math.min(LOOK_EVERY, renewEvery), undefined, { signal });
  }

  async function confirm(): Promise<void> {
    if ((await locks.updateOne(mine, claim)).matchedCount === 1) return;
    throw new SetupError(
      `Another process took the ${name} lock, as this one had not renewed it for ${lease / 1000} s.`,
    );
  }
  // A renewal that fails is tried again, and a lost lock shows at the work's next `confirm`.
  const renewal = setInterval(() => confirm().catch(() => undefined), renewEvery);
  try {
    return await work(confirm);
  } finally {
    clearInterval(renewal);
    // If the database is gone, the work's own error says more, and the lease runs out by itself.
    await locks.deleteOne(mine).catch(() => undefined);
  }
}
