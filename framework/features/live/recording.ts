import type { Cause } from '../../data/changes/change.ts';
import type { TrackedRun } from '../../data/changes/run-context.ts';
import type { Read } from '../../data/changes/tap.ts';

/**
 * Something computed from reads, which must be told when they are outdated: a watch, a guard's verdict, a reused reply,
 * a room's condition or a login.
 */
export interface Dependent {
  /** Loops are detected by name, so all the watches of one route count as one. */
  readonly name: string;
  /**
   * False for the look-up of a login. That never writes, and has its own timer for expiry, so TTL indexes are not
   * polled.
   */
  readonly isRoute: boolean;
  /** True for a guard and a login. A guarded value waits for the writes to what these have read. */
  readonly decidesAccess?: boolean;
  /**
   * True for a stored reply. It never runs again, so it cannot loop, and every write that concerns it must reach it.
   */
  readonly isCache?: boolean;
  stale(): void;
  /** Called in place of `stale` where running again at once might loop. */
  expire?(): void;
}

/**
 * How often one route may run in a chain of wakes. It is 2 so that a route which writes after its reply shows that
 * write.
 */
const MAX_REPEATS = 2;

/** By how many runs a dependent would exceed `MAX_REPEATS` if it ran for this cause. Above 0 means a loop. */
export function repeatsBeyond({ name }: Dependent, { by, chain = [] }: Cause): number {
  return by === name ? 1 : chain.filter((earlier) => earlier === name).length + 1 - MAX_REPEATS;
}

export interface RecordingOwner {
  add(read: Read, dependent: Dependent): void;
  identified(read: Read): void;
}

/** What one run has read. */
export class Recording implements TrackedRun {
  readonly dependent: Dependent;
  /** The chain of runs that woke this one. */
  readonly chain: readonly string[] | undefined;
  /** The shortest chain of those that have woken its dependent since. */
  nextChain: readonly string[] | undefined;
  reads: Read[] = [];
  keys: string[] | undefined;
  isOpen = true;
  sharedResult: 'pending' | 'settled' | undefined;
  #hasShared = false;
  /** When the dependent's previous run ended, if that run also used a shared result. Otherwise 0. */
  sharedUntil = 0;
  readonly startedAt = performance.now();
  readonly #owner: RecordingOwner;

  constructor(dependent: Dependent, chain: readonly string[] | undefined, owner: RecordingOwner) {
    this.dependent = dependent;
    this.chain = chain;
    this.#owner = owner;
  }

  /** The cause of a change that this run's code makes now. A run that shares work may be making it for another. */
  get cause(): Cause {
    const { name } = this.dependent;
    const chain = [...(this.chain ?? []), name];
    return this.sharedResult || this.#hasShared
      ? { chain, isDoubtful: true }
      : { by: this.isOpen ? name : undefined, chain };
  }

  began(read: Read): void {
    this.reads.push(read);
    this.#owner.add(read, this.dependent);
  }

  identified(read: Read): void {
    if (this.isOpen) this.#owner.identified(read);
  }

  usedSharedResult(what: 'pending' | 'settled'): void {
    if (this.isOpen && this.sharedResult !== 'settled') this.sharedResult = what;
  }

  sharedItsResult(): void {
    this.#hasShared = true;
  }

  dependsOn(key: string): void {
    this.keys = [...(this.keys ?? []), key];
  }
}
