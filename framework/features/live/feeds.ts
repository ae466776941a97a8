import type { Runtime } from '../../router/caller.ts';
import type { Dependencies } from './dependencies.ts';
import { Feed, type FeedHost, type Subject, type Watcher } from './feed.ts';
import { WatchMemory } from './watch-memory.ts';

/** The feeds of one node that any watcher may share, by their question. */
export class Feeds implements FeedHost {
  readonly runtime: Runtime;
  readonly dependencies: Dependencies;
  readonly memory = new WatchMemory();
  readonly #shared = new Map<string, Feed>();
  #count = 0;

  constructor(runtime: Runtime, dependencies: Dependencies) {
    this.runtime = runtime;
    this.dependencies = dependencies;
  }

  watch(subject: Subject, watcher: Watcher): void {
    const feed = this.#shared.get(subject.key) ?? new Feed(subject, this);
    this.#shared.set(subject.key, feed);
    feed.add(watcher);
  }

  nextId(): number {
    return this.#count++;
  }

  unlist(feed: Feed): void {
    if (this.#shared.get(feed.subject.key) === feed) this.#shared.delete(feed.subject.key);
  }
}
