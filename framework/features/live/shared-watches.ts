import type { Runtime } from '../../router/caller.ts';
import type { Dependencies } from './dependencies.ts';
import { SharedWatch, type Watcher, type WatchHost, type WatchTarget } from './shared-watch.ts';
import { WatchMemory } from './watch-memory.ts';

/** The feeds of one node that any watcher may share, by their question. */
export class SharedWatches implements WatchHost {
  readonly runtime: Runtime;
  readonly dependencies: Dependencies;
  readonly memory = new WatchMemory();
  readonly #shared = new Map<string, SharedWatch>();
  #count = 0;

  constructor(runtime: Runtime, dependencies: Dependencies) {
    this.runtime = runtime;
    this.dependencies = dependencies;
  }

  watch(target: WatchTarget, watcher: Watcher): void {
    const shared = this.#shared.get(target.key) ?? new SharedWatch(target, this);
    this.#shared.set(target.key, shared);
    shared.add(watcher);
  }

  nextId(): number {
    return this.#count++;
  }

  unlist(shared: SharedWatch): void {
    if (this.#shared.get(shared.target.key) === shared) this.#shared.delete(shared.target.key);
  }
}
