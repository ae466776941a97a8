import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { mongo } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';

export const LOCKS = 'sparkgap_locks';

const LEASE = 30_000;
const POLL_EVERY = 200;

interface Lock {
  _id: string;
  owner: string;
  /** The process and the host, for the message that a waiting process prints. */
  holder: string;
  /** The time of the last renewal. It is read from the database's clock, because the nodes' clocks may disagree. */
  renewed: Date;
  challenges?: number;
}

export interface LockOptions {
  /** Milliseconds without a renewal after which the holder counts as dead. */
  lease?: number;
  /** Receives a line when this process has to wait for the lock. */
  say?: (line: string) => void;
  /** Aborts the wait for the lock. */
  signal?: AbortSignal;
}

/**
 * Runs `work` while no other process holds the lock of that name. `requireHeld` throws if it has been taken over since.
 *
 * ```ts
 * await withLock(db, 'migrations', {}, (requireHeld) => change().then(requireHeld).then(record));
 * ```
 */
export async function withLock<Result>(
  db: mongo.Db,
  name: string,
  options: LockOptions,
  work: (requireHeld: () => Promise<void>) => Promise<Result>,
): Promise<Result> {
  const { lease = LEASE, say, signal } = options;
  const locks = db.collection<Lock>(LOCKS, { readPreference: 'primary' });
  const ownLock = { _id: name, owner: randomUUID() };
  const claim = {
    $set: { owner: ownLock.owner, holder: `process ${process.pid} on ${hostname()}` },
    $currentDate: { renewed: true },
  } as const;
  const renewEvery = lease / 10;

  async function tryAcquire(): Promise<boolean> {
    try {
      await locks.updateOne(ownLock, claim, { upsert: true });
      return true;
    } catch (error) {
      if ((error as mongo.MongoServerError).code === 11000) return false;
      throw error;
    }
  }

  async function takeOver({ owner, renewed }: Lock): Promise<boolean> {
    const { localTime = new Date() } = await db.command({ hello: 1 });
    if (localTime.getTime() - renewed.getTime() < lease) return false;
    // The holder may be alive, with its renewals stuck behind one long write. This update gets stuck behind that write
    // too. After it, a living holder has one interval to renew before its lock is taken.
    await locks.updateOne({ _id: name, owner }, { $inc: { challenges: 1 } });
    await sleep(renewEvery, undefined, { signal });
    return (await locks.updateOne({ _id: name, owner, renewed }, claim)).matchedCount === 1;
  }

  for (let reportedOwner: string | undefined; !(await tryAcquire()); ) {
    const current = await locks.findOne({ _id: name });
    if (!current) continue;
    if (await takeOver(current)) break;
    if (current.owner !== reportedOwner) {
      say?.(
        `Waiting for the ${name} lock of ${current.holder}. If that has died, it lapses in about ${lease / 1000} s.`,
      );
    }
    reportedOwner = current.owner;
    await sleep(Math.min(POLL_EVERY, renewEvery), undefined, { signal });
  }

  async function requireHeld(): Promise<void> {
    if ((await locks.updateOne(ownLock, claim)).matchedCount === 1) return;
    throw new SetupError(
      `Another process took the ${name} lock, as this one had not renewed it for ${lease / 1000} s.`,
    );
  }
  // A renewal that fails is tried again, and a lost lock shows at the work's next `requireHeld`.
  const renewal = setInterval(() => requireHeld().catch(() => undefined), renewEvery);
  try {
    return await work(requireHeld);
  } finally {
    clearInterval(renewal);
    // If the database is gone, the work's own error says more, and the lease runs out by itself.
    await locks.deleteOne(ownLock).catch(() => undefined);
  }
}
