import { AsyncResource } from 'node:async_hooks';
import type { Clock, Timer } from '../base/clock.ts';

/** Each caller may always run one request. This many more may run on a node, and callers get them round-robin. */
const SHARED_SLOTS = 32;
/** Requests that finish at once hold no slot, so only this many of one caller's start before other sockets are read. */
const STARTS_IN_A_ROUND = 16;
/** A caller's requests count as stuck once none has finished for this many milliseconds for each that runs. */
const STUCK_AFTER = 50;

/** One request's place in its caller's queue, and then among those that run. */
export class Slot {
  readonly queue: CallerQueue;
  readonly start: (slot: Slot) => void;
  /** Its number among all that the node has started. 0 while it waits. */
  serial = 0;
  isStuck = false;
  readonly #scheduler: Scheduler;
  #expiry: NodeJS.Timeout | undefined;

  constructor(scheduler: Scheduler, queue: CallerQueue, start: (slot: Slot) => void) {
    this.#scheduler = scheduler;
    this.queue = queue;
    this.start = start;
  }

  get hasStarted(): boolean {
    return this.serial > 0;
  }

  /** Frees the slot, or leaves the queue. A second call does nothing. */
  end(): void {
    clearTimeout(this.#expiry);
    this.#scheduler.release(this);
  }

  /** Frees the slot after this long at the latest, as for a cancelled read whose step may never finish. */
  endWithin(milliseconds: number): void {
    this.#expiry ??= setTimeout(() => this.end(), milliseconds).unref();
  }
}

class CallerQueue {
  readonly waiting = new Set<Slot>();
  readonly running = new Set<Slot>();
  stuck = 0;
  round = 0;
  startedInRound = 0;
  isPaused = false;
  stuckTimer: Timer | undefined;
  readonly caller: unknown;

  constructor(caller: unknown) {
    this.caller = caller;
  }

  /** How many of the node's shared slots it takes. */
  get shared(): number {
    return Math.max(0, this.running.size - this.stuck - 1);
  }
}

/**
 * Runs a few of each caller's requests at a time, and serves callers round-robin, so that one who asks for a thousand
 * lists neither fills the heap nor stands in front of everyone else at the database.
 *
 * A request that waits for something else, such as a long poll, would block its caller's others. So where a caller's
 * requests are stuck while later ones finish, each stuck one makes room for another.
 */
export class Scheduler {
  readonly #limit: number;
  readonly #clock: Clock;
  readonly #queues = new Map<unknown, CallerQueue>();
  /** The queues with something waiting, the one that was served longest ago first. */
  #backlogged = new Set<CallerQueue>();
  /** Queues that may have become idle. They are kept to the end of the round, which counts their starts. */
  readonly #used = new Set<CallerQueue>();
  #shared = 0;
  #round = 1;
  #isRoundDue = false;
  #started = 0;
  #starting: Slot | undefined;
  /** Of the requests that did not finish at once: how many have finished, and the highest serial among them. */
  #finished = 0;
  #newestFinished = 0;

  constructor(limit: number, clock: Clock) {
    this.#limit = limit;
    this.#clock = clock;
  }

  /** Calls `start` now, or when this caller has a free slot. Callers are told apart as the keys of a Map are. */
  take(caller: unknown, start: (slot: Slot) => void): Slot {
    const queue = this.#queueOf(caller);
    const slot = new Slot(this, queue, start);
    if (queue.waiting.size === 0 && this.#mayStart(queue)) {
      this.#start(slot);
    } else {
      queue.waiting.add(slot);
      this.#backlogged.add(queue);
      this.#endRoundSoon();
    }
    return slot;
  }

  /** The same for work that ends with its promise. */
  run<Result>(caller: unknown, work: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve) => this.take(caller, (slot) => resolve(work().finally(() => slot.end()))));
  }

  /** How many of a caller's requests wait for a slot. */
  waiting(caller: unknown): number {
    return this.#queues.get(caller)?.waiting.size ?? 0;
  }

  /** Starts nothing for a caller until `resume`, as while it is not reading its replies. */
  pause(caller: unknown): void {
    this.#queueOf(caller).isPaused = true;
  }

  resume(caller: unknown): void {
    const queue = this.#queues.get(caller);
    if (!queue?.isPaused) return;
    queue.isPaused = false;
    this.#touch(queue);
  }

  release(slot: Slot): void {
    const { queue } = slot;
    if (queue.running.has(slot)) {
      this.#recount(queue, () => {
        queue.running.delete(slot);
        if (slot.isStuck) queue.stuck--;
      });
      if (slot !== this.#starting) {
        this.#finished++;
        this.#newestFinished = Math.max(this.#newestFinished, slot.serial);
      }
      queue.stuckTimer?.close();
      queue.stuckTimer = undefined;
    } else if (!queue.waiting.delete(slot)) {
      return;
    }
    this.#touch(queue);
  }

  #queueOf(caller: unknown): CallerQueue {
    let queue = this.#queues.get(caller);
    if (!queue) {
      queue = new CallerQueue(caller);
      this.#queues.set(caller, queue);
    }
    return queue;
  }

  #isFull({ running, stuck }: CallerQueue): boolean {
    return running.size >= this.#limit + 2 * stuck;
  }

  #mayStart(queue: CallerQueue): boolean {
    if (queue.isPaused || this.#isFull(queue)) return false;
    if (queue.round === this.#round && queue.startedInRound >= Math.max(STARTS_IN_A_ROUND, this.#limit)) return false;
    return queue.running.size === queue.stuck || this.#shared < Math.max(SHARED_SLOTS, this.#limit);
  }

  #start(slot: Slot): void {
    const { queue } = slot;
    queue.startedInRound = queue.round === this.#round ? queue.startedInRound + 1 : 1;
    queue.round = this.#round;
    slot.serial = ++this.#started;
    this.#recount(queue, () => queue.running.add(slot));
    this.#touch(queue);
    this.#starting = slot;
    slot.start(slot);
    this.#starting = undefined;
  }

  #recount(queue: CallerQueue, change: () => void): void {
    this.#shared -= queue.shared;
    change();
    this.#shared += queue.shared;
  }

  #touch(queue: CallerQueue): void {
    this.#used.add(queue);
    this.#endRoundSoon();
  }

  #endRoundSoon(): void {
    if (this.#isRoundDue) return;
    this.#isRoundDue = true;
    setImmediate(this.#nextRound);
  }

  /** Bound, so that a request does not start in the async context of the one whose end made room for it. */
  readonly #nextRound = AsyncResource.bind((): void => {
    this.#isRoundDue = false;
    this.#round++;
    for (const queue of this.#used) {
      if (queue.waiting.size + queue.running.size > 0 || queue.isPaused) continue;
      this.#queues.delete(queue.caller);
    }
    this.#used.clear();

    const blocked = new Set<CallerQueue>();
    // A queue that is served goes to the back, where this loop meets it again.
    for (const queue of this.#backlogged) {
      this.#backlogged.delete(queue);
      const [slot] = queue.waiting;
      if (slot && this.#mayStart(queue)) {
        queue.waiting.delete(slot);
        this.#backlogged.add(queue);
        this.#start(slot);
      } else if (slot) {
        blocked.add(queue);
        this.#noticeIfStuck(queue);
      }
    }
    this.#backlogged = blocked;
  });

  #noticeIfStuck(queue: CallerQueue): void {
    if (queue.stuckTimer || queue.isPaused || queue.running.size === queue.stuck) return;
    const finished = this.#finished;
    queue.stuckTimer = this.#clock.after(STUCK_AFTER * queue.running.size, () => {
      queue.stuckTimer = undefined;
      const [oldest] = [...queue.running].filter(({ isStuck }) => !isStuck);
      // If only older requests are finishing, these are merely queued at the database, and more would slow it further.
      const isOvertaken = oldest && this.#newestFinished > oldest.serial + this.#shared;
      if (isOvertaken || this.#finished === finished) {
        for (const slot of queue.running) slot.isStuck = true;
        this.#recount(queue, () => {
          queue.stuck = queue.running.size;
        });
      }
      this.#touch(queue);
    });
  }
}
