import { AsyncResource } from 'node:async_hooks';
import type { Clock, Timer } from '../base/clock.ts';

/** Each caller may always run one request. This many more may run on a node, and callers get them in turn. */
const SHARED_PLACES = 32;
/** Requests that finish at once take no place, so only this many of one caller's start before other sockets are read. */
const STARTS_IN_A_ROUND = 16;
/** A caller's requests count as stuck once none has finished for this many milliseconds for each that runs. */
const STUCK_AFTER = 50;

/** One request's place in its caller's queue, and then among those that run. */
export class Turn {
  readonly queue: Queue;
  readonly start: (turn: Turn) => void;
  /** Its number among all that the node has started. 0 while it waits. */
  serial = 0;
  isStuck = false;
  readonly #turns: Turns;
  #expiry: NodeJS.Timeout | undefined;

  constructor(turns: Turns, queue: Queue, start: (turn: Turn) => void) {
    this.#turns = turns;
    this.queue = queue;
    this.start = start;
  }

  /** Frees the place, or leaves the queue. A second call does nothing. */
  end(): void {
    clearTimeout(this.#expiry);
    this.#turns.release(this);
  }

  /** For work whose end may never be heard of. */
  endWithin(milliseconds: number): void {
    this.#expiry ??= setTimeout(() => this.end(), milliseconds).unref();
  }
}

class Queue {
  readonly waiting = new Set<Turn>();
  readonly running = new Set<Turn>();
  stuck = 0;
  round = 0;
  startedInRound = 0;
  isPaused = false;
  stuckTimer: Timer | undefined;
  readonly caller: unknown;

  constructor(caller: unknown) {
    this.caller = caller;
  }

  /** How many of the node's shared places it takes. */
  get shared(): number {
    return Math.max(0, this.running.size - this.stuck - 1);
  }
}

/**
 * Runs a few of each caller's requests at a time, and takes callers in turn, so that one who asks for a thousand lists
 * neither fills the heap nor stands in front of everyone else at the database.
 *
 * A request that waits for something else, such as a long poll, would block its caller's others. So where a caller's
 * requests are stuck while later ones finish, each stuck one makes room for another.
 */
export class Turns {
  readonly #limit: number;
  readonly #clock: Clock;
  readonly #queues = new Map<unknown, Queue>();
  /** The queues with something waiting, the one that was served longest ago first. */
  #backlogged = new Set<Queue>();
  /** Queues that may have become idle. They are kept to the end of the round, which counts their starts. */
  readonly #used = new Set<Queue>();
  #shared = 0;
  #round = 1;
  #isRoundDue = false;
  #started = 0;
  #starting: Turn | undefined;
  /** Of the requests that did not finish at once: how many have finished, and the highest serial among them. */
  #finished = 0;
  #newestFinished = 0;

  constructor(limit: number, clock: Clock) {
    this.#limit = limit;
    this.#clock = clock;
  }

  /** Calls `start` now, or when it is this caller's turn. Callers are told apart as the keys of a Map are. */
  take(caller: unknown, start: (turn: Turn) => void): Turn {
    const queue = this.#queueOf(caller);
    const turn = new Turn(this, queue, start);
    if (queue.waiting.size === 0 && this.#mayStart(queue)) {
      this.#start(turn);
    } else {
      queue.waiting.add(turn);
      this.#backlogged.add(queue);
      this.#endRoundSoon();
    }
    return turn;
  }

  /** The same for work that ends with its promise. */
  run<Result>(caller: unknown, work: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve) => this.take(caller, (turn) => resolve(work().finally(() => turn.end()))));
  }

  /** How many of a caller's requests wait for their turn. */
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

  release(turn: Turn): void {
    const { queue } = turn;
    if (queue.running.has(turn)) {
      this.#recount(queue, () => {
        queue.running.delete(turn);
        if (turn.isStuck) queue.stuck--;
      });
      if (turn !== this.#starting) {
        this.#finished++;
        this.#newestFinished = Math.max(this.#newestFinished, turn.serial);
      }
      queue.stuckTimer?.close();
      queue.stuckTimer = undefined;
    } else if (!queue.waiting.delete(turn)) {
      return;
    }
    this.#touch(queue);
  }

  #queueOf(caller: unknown): Queue {
    let queue = this.#queues.get(caller);
    if (!queue) {
      queue = new Queue(caller);
      this.#queues.set(caller, queue);
    }
    return queue;
  }

  #isFull({ running, stuck }: Queue): boolean {
    return running.size >= this.#limit + 2 * stuck;
  }

  #mayStart(queue: Queue): boolean {
    if (queue.isPaused || this.#isFull(queue)) return false;
    if (queue.round === this.#round && queue.startedInRound >= Math.max(STARTS_IN_A_ROUND, this.#limit)) return false;
    return queue.running.size === queue.stuck || this.#shared < Math.max(SHARED_PLACES, this.#limit);
  }

  #start(turn: Turn): void {
    const { queue } = turn;
    queue.startedInRound = queue.round === this.#round ? queue.startedInRound + 1 : 1;
    queue.round = this.#round;
    turn.serial = ++this.#started;
    this.#recount(queue, () => queue.running.add(turn));
    this.#touch(queue);
    this.#starting = turn;
    turn.start(turn);
    this.#starting = undefined;
  }

  #recount(queue: Queue, change: () => void): void {
    this.#shared -= queue.shared;
    change();
    this.#shared += queue.shared;
  }

  #touch(queue: Queue): void {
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

    const blocked = new Set<Queue>();
    // A queue that is served goes to the back, where this loop meets it again.
    for (const queue of this.#backlogged) {
      this.#backlogged.delete(queue);
      const [turn] = queue.waiting;
      if (turn && this.#mayStart(queue)) {
        queue.waiting.delete(turn);
        this.#backlogged.add(queue);
        this.#start(turn);
      } else if (turn) {
        blocked.add(queue);
        this.#noticeIfStuck(queue);
      }
    }
    this.#backlogged = blocked;
  });

  #noticeIfStuck(queue: Queue): void {
    if (queue.stuckTimer || queue.isPaused || queue.running.size === queue.stuck) return;
    const finished = this.#finished;
    queue.stuckTimer = this.#clock.after(STUCK_AFTER * queue.running.size, () => {
      queue.stuckTimer = undefined;
      const [oldest] = [...queue.running].filter(({ isStuck }) => !isStuck);
      // While only older requests finish, these are not stuck but in line, and more would only lengthen the line.
      const isOvertaken = oldest && this.#newestFinished > oldest.serial + this.#shared;
      if (isOvertaken || this.#finished === finished) {
        for (const turn of queue.running) turn.isStuck = true;
        this.#recount(queue, () => {
          queue.stuck = queue.running.size;
        });
      }
      this.#touch(queue);
    });
  }
}
