import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.ts';
import { type Cause, type Change, deletion, isAnyChange, isWithin } from '../../data/changes/change.ts';
import type { ChangeBus } from '../../data/changes/change-bus.ts';
import { CollectionTraits } from '../../data/changes/collection-traits.ts';
import { type ExpiryHost, ExpiryPoller } from '../../data/changes/expiry-poller.ts';
import { ReadIndex } from '../../data/changes/read-index.ts';
import { runContext } from '../../data/changes/run-context.ts';
import type { Read } from '../../data/changes/tap.ts';
import type { Dependent, RecordingOwner } from './recording.ts';

/** Changes that wait to be evaluated, by collection and then by their cause as JSON. */
type Batch = Map<string, Map<string, { cause: Cause; changes: Change[] }>>;

/** The reads of a node's watched runs, by collection. It works out which of them each change may have altered. */
export class WatchedCollections implements RecordingOwner, ExpiryHost {
  readonly clock: Clock;
  readonly traits = new CollectionTraits();
  /** The names of the collections that any guard or login has read. */
  readonly decidingAccess: string[] = [];
  readonly #indexes = new Map<string, ReadIndex<Dependent>>();
  readonly #pollers = new Map<string, ExpiryPoller>();
  readonly #changes: ChangeBus;
  readonly #log: Logger;
  readonly #wake: (dependent: Dependent, cause: Cause) => void;
  #gathering: Batch = new Map();
  #evaluating: Batch | undefined;
  #evaluated: Promise<unknown> | undefined;

  constructor(changes: ChangeBus, clock: Clock, log: Logger, wake: (dependent: Dependent, cause: Cause) => void) {
    this.#changes = changes;
    this.clock = clock;
    this.#log = log;
    this.#wake = wake;
  }

  /** Resolves once every change heard so far has been passed on. Undefined if that is so already. */
  get pending(): Promise<unknown> | undefined {
    return this.#evaluated;
  }

  hasPending({ collection: { namespace } }: Read): boolean {
    return this.#gathering.has(namespace) || Boolean(this.#evaluating?.has(namespace));
  }

  add(read: Read, dependent: Dependent): void {
    const { collection } = read;
    const index = this.#indexes.get(collection.namespace) ?? new ReadIndex<Dependent>(collection);
    this.#indexes.set(collection.namespace, index);
    index.add(read, dependent);
    const name = collection.collectionName;
    if (dependent.decidesAccess && !this.decidingAccess.includes(name)) this.decidingAccess.push(name);
    if (!dependent.isRoute || this.#pollers.has(collection.namespace)) return;
    const poller = new ExpiryPoller(collection, this);
    this.#pollers.set(collection.namespace, poller);
    runContext().outside(() => poller.poll());
  }

  identified(read: Read): void {
    this.#indexes.get(read.collection.namespace)?.identified(read);
  }

  delete(read: Read): void {
    const index = this.#indexes.get(read.collection.namespace);
    index?.delete(read);
    if (index?.reads.size === 0) this.#indexes.delete(read.collection.namespace);
  }

  hear(change: Change, cause: Cause): void {
    runContext().outside(() => {
      // The collection may have been dropped, and made again with other options.
      if (isAnyChange(change)) this.traits.forget(change.namespace);
      for (const [namespace, poller] of this.#pollers) if (isWithin(namespace, change.namespace)) poller.poll();
      for (const namespace of this.#indexes.keys()) {
        if (isWithin(namespace, change.namespace)) this.#gather(namespace, change, cause);
      }
    });
  }

  isWatched(namespace: string): boolean {
    if (!this.#indexes.has(namespace)) this.#pollers.delete(namespace);
    return this.#pollers.has(namespace);
  }

  expired(namespace: string): void {
    this.#changes.publishChange(deletion(namespace, {}, false));
  }

  close(): void {
    for (const poller of this.#pollers.values()) poller.stop();
  }

  #gather(namespace: string, change: Change, cause: Cause): void {
    if (this.#gathering.size === 0) this.#schedule();
    const byCause = this.#gathering.get(namespace) ?? new Map();
    const key = JSON.stringify(cause);
    const group = byCause.get(key) ?? { cause, changes: [] };
    group.changes.push(change);
    this.#gathering.set(namespace, byCause.set(key, group));
  }

  /** One batch at a time: while its look-ups run, a burst of writes gathers into the next. */
  #schedule(): void {
    const evaluated = Promise.all([this.#evaluated, new Promise(setImmediate)])
      .then(() => this.#evaluate())
      .catch((error: unknown) => this.#log.error({ err: error }, 'A change could not be passed to its watches'))
      .finally(() => {
        this.#evaluating = undefined;
        if (this.#evaluated === evaluated) this.#evaluated = undefined;
      });
    this.#evaluated = evaluated;
  }

  #evaluate(): Promise<unknown> {
    const batch = this.#gathering;
    this.#evaluating = batch;
    this.#gathering = new Map();
    const reports = [...batch].flatMap(([namespace, byCause]) => {
      const index = this.#indexes.get(namespace);
      if (!index) return [];
      return Array.from(byCause.values(), ({ cause, changes }) =>
        index.report(changes, this.traits, (read) => {
          const dependent = index.reads.get(read);
          if (dependent) this.#wake(dependent, cause);
        }),
      );
    });
    return Promise.all(reports);
  }
}
