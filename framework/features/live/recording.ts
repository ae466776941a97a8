import type { Cause } from '../../data/changes/change.ts';
import type { TrackedRun } from '../../data/changes/run-context.ts';
import type { Read } from '../../data/changes/tap.ts';

/** Something that was worked out from reads, and must be told when they no longer hold. */
export interface Dependent {
  /** Dependents of one name count as one in telling whether they wake each other in a loop. */
  readonly name: string;
  /** False for the framework's own look-ups, which leave no write behind and have timers for what expires. */
  readonly isRoute: boolean;
  stale(): void;
}

/** How often one route may run in a chain. A second run, and not only one, shows what its first wrote late. */
const MAX_REPEATS = 2;

/** By how many runs a dependent that ran for this cause would be beyond what a chain allows. */
export function repeatsBeyond({ name }: Dependent, { by, chain = [] }: Cause): number {
  return by === name ? 1 : chain.filter((earlier) => earlier === name).length + 1 - MAX_REPEATS;
}

export interface RecordingOwner {
  add(read: Read, dependent: Dependent): void;
  identified(read: Read): void;
}

/** What one run has read. There is one for each signed-in login, so it is kept small. */
export class Recording implements TrackedRun {
  readonly dependent: Dependent;
  /** The chain of runs that woke this one. */
  readonly chain: readonly string[] | undefined;
  /** The shortest chain of those that have woken its dependent since. */
  nextChain: readonly string[] | undefined;
  reads: Read[] = [];
  keys: string[] | undefined;
  isOpen = true;
  borrowing: 'fresh' | 'kept' | undefined;
  #hasLent = false;
  /** When its dependent's previous run ended, if that shared a query too. */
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
    return this.borrowing || this.#hasLent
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

  borrowed(what: 'fresh' | 'kept'): void {
    if (this.isOpen && this.borrowing !== 'kept') this.borrowing = what;
  }

  lent(): void {
    this.#hasLent = true;
  }

  dependsOn(key: string): void {
    this.keys = [...(this.keys ?? []), key];
  }
}
