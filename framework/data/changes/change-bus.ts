import { type Clock, systemClock } from '../../base/clock.ts';
import type { Cluster, Topic } from '../../base/cluster/cluster.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { CatchUp } from './catch-up.ts';
import type { Cause, Change } from './change.ts';
import { touchChangeFile, watchChangeFile } from './change-file.ts';
import { driverTap } from './driver-tap.ts';
import { runContext } from './run-context.ts';

/** Something that may make an earlier result out of date. */
export type Invalidation =
  /** A write on any node. */
  | { kind: 'write'; change: Change; cause: Cause }
  /** The app called `server.invalidate(key)` on any node. */
  | { kind: 'key'; key: string; cause: Cause }
  /** This process created a collection or an index. */
  | { kind: 'definition'; namespace: string }
  /** Anything may have changed: messages between nodes were missed, or a command wrote to the database. */
  | { kind: 'everything' };

export type Subscriber = (invalidation: Invalidation) => void;

type ChangeMessage = ({ change: Change } | { key: string }) & Cause;

/**
 * The one stream of changes to an app's data. It joins this process's writes, those of other nodes and those of
 * commands, and passes them to the query cache, the watches, the logins and the jobs.
 */
export class ChangeBus {
  readonly #caches: Subscriber[] = [];
  readonly #subscribers: Subscriber[] = [];
  readonly #topic: Topic<ChangeMessage>;
  readonly #writtenTopic: Topic<string>;
  readonly #catchUp: CatchUp;
  readonly #settings: Settings;
  readonly #stopWatchingFile: () => void;
  #hasWritten = false;

  constructor(cluster: Cluster, settings: Settings, clock: Clock = systemClock) {
    this.#settings = settings;
    this.#catchUp = new CatchUp(cluster, clock, driverTap().underWay);
    this.#topic = cluster.topic('change', ({ by, chain, isDoubtful, ...what }: ChangeMessage) => {
      const cause = { by, chain, isDoubtful };
      this.#emit('key' in what ? { kind: 'key', key: what.key, cause } : { kind: 'write', change: what.change, cause });
    });
    // During a rolling upgrade from 0.1.0, the query caches of the older nodes listen only to this topic.
    this.#writtenTopic = cluster.topic('written', () => {});
    const everything = (): void => this.#emit({ kind: 'everything' });
    cluster.on('gap', everything);
    this.#stopWatchingFile = watchChangeFile(settings, everything);
    driverTap().on('change', this.publishChange).on('defined', this.#defined);
  }

  /** Caches hear of each change before any other subscriber, so a watch that runs again cannot get a stale entry. */
  subscribeCache(subscriber: Subscriber): void {
    this.#caches.push(subscriber);
  }

  subscribe(subscriber: Subscriber): void {
    this.#subscribers.push(subscriber);
  }

  readonly publishChange = (change: Change): void => {
    this.#hasWritten = true;
    this.#writtenTopic.publish(change.namespace);
    this.#topic.publish({ change, ...runContext().current?.cause });
  };

  publishKey(key: string): void {
    this.#topic.publish({ key, ...runContext().current?.cause });
  }

  /**
   * Resolves to true once the subscribers have been told of every write to these collections that a query may have seen
   * by now, and to false if that cannot be made sure of. Undefined if it is so already.
   */
  catchUp(collections: readonly string[]): Promise<boolean> | undefined {
    return this.#catchUp.wait(collections);
  }

  /** A command calls this as it ends. Without Redis, it is how the servers on the same machine hear of its writes. */
  notifyLocalServers(): void {
    if (this.#hasWritten) touchChangeFile(this.#settings);
  }

  close(): void {
    this.#stopWatchingFile();
    this.#catchUp.close();
    driverTap().off('change', this.publishChange).off('defined', this.#defined);
  }

  readonly #defined = (namespace: string): void => this.#emit({ kind: 'definition', namespace });

  #emit(invalidation: Invalidation): void {
    for (const cache of this.#caches) cache(invalidation);
    for (const subscriber of this.#subscribers) subscriber(invalidation);
  }
}
