import type { Runtime } from '../../router/caller.ts';
import type { Dependencies } from './dependencies.ts';
import { SharedWatch, type Watcher, type WatchHost, type WatchTarget } from './shared-watch.ts';
import { WatchMemory } from './watch-memory.ts';

/** The shared watches of one node that a new watcher may join, by their target's key. */
export class SharedWatches implements WatchHost {
  readonly runtime: Runtime;
  readonly dependencies: Dependencies;
  readonly memory = new WatchMemory();
  readonly #byKey = new Map<string, SharedWatch>();
  #count = 0;

  constructor(runtime: Runtime, dependencies: Dependencies) {
    this.runtime = runtime;
    this.dependencies = dependencies;
  }

  watch(target: WatchTarget, watcher: Watcher): void {
    const shared = this.#byKey.get(target.key) ?? new SharedWatch(target, this);
    this.#byKey.set(target.key, shared);
    shared.add(watcher);
  }

  nextId(): number {
    return this.#count++;
  }

  unlist(shared: SharedWatch): void {
    if (this.#byKey.get(shared.target.key) === shared) this.#byKey.delete(shared.target.key);
  }
}
