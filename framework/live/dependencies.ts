import { AsyncLocalStorage } from 'node:async_hooks';
import type { Logger } from 'pino';
import type { Cluster, Topic } from '../cluster/cluster.ts';
import { anyChange, type Change } from '../data/changes/change.ts';
import type { DriverTap, Read, Reader } from '../data/changes/driver-tap.ts';
import { ReadIndex } from '../data/changes/read-index.ts';
import { Groups } from './groups.ts';

/** Something that was worked out from reads, and must be told when they no longer hold. */
export interface Dependent {
  /** Writes made while working it out do not count against others of the same name, or each would wake the next. */
  readonly name: string;
  stale(): void;
}

/** A key given to `dependsOn`, or a model. */
export type Source = string | { collection: { collectionName: string }; db: { name: string } };

type News = { change: Change; by?: string } | { key: string };

/** What one run has read. There is one for each signed-in login, so it is kept small. */
class Recording implements Reader {
  readonly dependent: Dependent;
  readonly #owner: Dependencies;
  reads: Read[] = [];
  keys: string[] | undefined;
  isOpen = true;

  constructor(dependent: Dependent, owner: Dependencies) {
    this.dependent = dependent;
    this.#owner = owner;
  }

  began(read: Read): void {
    this.reads.push(read);
    this.#owner.indexFor(read).add(read, this.dependent);
  }

  identified(read: Read): void {
    if (this.isOpen) this.#owner.indexFor(read).identified(read);
  }
}

/** Records what each run reads, and tells it when a write on any node may have changed that. */
export class Dependencies {
  readonly #context = new AsyncLocalStorage<Recording>();
  readonly #recordings = new Map<Dependent, Recording>();
  readonly #indexes = new Map<string, ReadIndex<Dependent>>();
  readonly #byKey = new Groups<Dependent>();
  readonly #topic: Topic<News>;
  readonly #tap: DriverTap;
  readonly #log: Logger;
  /** The changes of this turn, by collection and then by whose run made them. */
  #batch = new Map<ReadIndex<Dependent>, Map<string | undefined, Change[]>>();
  #evaluated: Promise<unknown> | undefined;
  #open = 0;

  constructor(tap: DriverTap, cluster: Cluster, log: Logger) {
    this.#tap = tap;
    this.#log = log;
    this.#topic = cluster.topic('change', (news) => this.#hear(news));
    tap.readers.add(this.#current);
    tap.on('change', this.#wrote);
    cluster.on('gap', this.invalidateAll);
  }

  /** Resolves once every change heard so far has been passed on. Undefined if that is so already. */
  get pending(): Promise<unknown> | undefined {
    return this.#evaluated;
  }

  /** Calls `start`, and until `end` records what it reads, in place of what the dependent read before. */
  begin(dependent: Dependent, start: () => void): void {
    this.forget(dependent);
    const recording = new Recording(dependent, this);
    this.#recordings.set(dependent, recording);
    this.#open++;
    this.#context.run(recording, start);
  }

  end(dependent: Dependent): void {
    const recording = this.#recordings.get(dependent);
    if (!recording?.isOpen) return;
    recording.isOpen = false;
    // An array that has been pushed to keeps room for 17.
    recording.reads = recording.reads.slice();
    // On Node 20, following a context slows every promise in the process, so it is on only while something runs.
    if (--this.#open === 0) this.#context.disable();
  }

  forget(dependent: Dependent): void {
    const recording = this.#recordings.get(dependent);
    if (!recording) return;
    this.end(dependent);
    this.#recordings.delete(dependent);
    for (const key of recording.keys ?? []) this.#byKey.delete(key, dependent);
    for (const read of recording.reads) {
      const index = this.#indexes.get(read.collection.namespace);
      index?.delete(read);
      if (index?.reads.size === 0) this.#indexes.delete(read.collection.namespace);
    }
  }

  indexFor({ collection }: Read): ReadIndex<Dependent> {
    const index = this.#indexes.get(collection.namespace) ?? new ReadIndex<Dependent>(collection);
    this.#indexes.set(collection.namespace, index);
    return index;
  }

  readonly dependsOn = (key: string): void => {
    const recording = this.#current();
    if (!recording) return;
    recording.keys = [...(recording.keys ?? []), key];
    this.#byKey.add(key, recording.dependent);
  };

  readonly invalidate = (source: Source): void => {
    if (typeof source === 'string') this.#topic.publish({ key: source });
    else this.#tap.emit('change', anyChange(`${source.db.name}.${source.collection.collectionName}`));
  };

  readonly invalidateAll = (): void => {
    for (const dependent of [...this.#recordings.keys()]) dependent.stale();
  };

  /** For what every node learns by itself. */
  invalidateHere(key: string): void {
    for (const dependent of [...this.#byKey.get(key)]) dependent.stale();
  }

  close(): void {
    this.#tap.readers.delete(this.#current);
    this.#tap.off('change', this.#wrote);
  }

  readonly #current = (): Recording | undefined => {
    const recording = this.#open > 0 ? this.#context.getStore() : undefined;
    return recording?.isOpen ? recording : undefined;
  };

  readonly #wrote = (change: Change): void => this.#topic.publish({ change, by: this.#current()?.dependent.name });

  #hear(news: News): void {
    if ('key' in news) return this.invalidateHere(news.key);
    const { change, by } = news;
    for (const [namespace, index] of this.#indexes) {
      if (namespace !== change.namespace && !(change.namespace.endsWith('.') && namespace.startsWith(change.namespace)))
        continue;
      if (this.#batch.size === 0) this.#schedule();
      const byAuthor = this.#batch.get(index) ?? new Map<string | undefined, Change[]>();
      const changes = byAuthor.get(by) ?? [];
      changes.push(change);
      this.#batch.set(index, byAuthor.set(by, changes));
    }
  }

  /** One batch at a time: while its look-ups run, a burst of writes gathers into the next. */
  #schedule(): void {
    const evaluated = Promise.all([this.#evaluated, new Promise(setImmediate)])
      .then(() => this.#context.exit(() => this.#evaluate()))
      .catch((error: unknown) => this.#log.error({ err: error }, 'A change could not be passed to its watches'))
      .finally(() => {
        if (this.#evaluated === evaluated) this.#evaluated = undefined;
      });
    this.#evaluated = evaluated;
  }

  #evaluate(): Promise<unknown> {
    const batch = this.#batch;
    this.#batch = new Map();
    const reports = [...batch].flatMap(([index, byAuthor]) =>
      Array.from(byAuthor, ([by, changes]) =>
        index.report(changes, (read) => {
          const dependent = index.reads.get(read);
          if (dependent && dependent.name !== by) dependent.stale();
        }),
      ),
    );
    return Promise.all(reports);
  }
}
