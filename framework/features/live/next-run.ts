import type { Scheduler, Slot } from '../../router/scheduler.ts';
import type { Watcher } from './watcher.ts';

type Start = (leader: Watcher, slot: Slot | undefined) => void;

/**
 * Finds the watcher who leads a shared watch's next run, which counts as a read of that watcher's link. One client's
 * backlog must not hold up a value that others share, so the run queues on every link and takes the first slot.
 */
export class NextRun {
  /** Undefined for a concurrent route, which takes no slot. */
  readonly #scheduler: Scheduler | undefined;
  readonly #start: Start;
  #queued: Map<Watcher, Slot> | undefined;

  constructor(scheduler: Scheduler | undefined, start: Start) {
    this.#scheduler = scheduler;
    this.#start = start;
  }

  /**
   * Those whom the guards have admitted are tried first, and one whom they have refused leads only if nobody else can.
   */
  queueOn(watchers: Iterable<Watcher>): void {
    let isQueued = false;
    for (const standing of ['admitted', 'unknown', 'refused']) {
      if (standing === 'refused' && isQueued) return;
      for (const watcher of watchers) {
        if (watcher.standing !== standing || watcher.admission.isDeciding) continue;
        if (!this.#scheduler) return this.#start(watcher, undefined);
        isQueued = true;
        if (this.#queued?.has(watcher)) continue;
        const slot = this.#scheduler.take(watcher.caller, (own) => this.#took(watcher, own));
        if (slot.hasStarted) return;
        this.#queued ??= new Map();
        this.#queued.set(watcher, slot);
      }
    }
  }

  /** Returns true if the run was queued on no other link. */
  withdraw(watcher: Watcher): boolean {
    this.#queued?.get(watcher)?.end();
    return this.#queued?.delete(watcher) === true && this.#queued.size === 0;
  }

  #took(leader: Watcher, slot: Slot): void {
    for (const other of this.#queued?.values() ?? []) if (other !== slot) other.end();
    this.#queued = undefined;
    this.#start(leader, slot);
  }
}
