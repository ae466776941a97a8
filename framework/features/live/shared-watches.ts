import type { Runtime } from '../../router/caller.ts';
import type { Route } from '../../router/route.ts';
import type { Dependencies } from './dependencies.ts';
import { Differences } from './feed.ts';
import { Pacer } from './pacer.ts';
import { SharedWatch, type WatchHost } from './shared-watch.ts';
import { NO_SCOPE, type PersonalReason, type SharingHost, type Target } from './sharing.ts';
import { WatchMemory } from './watch-memory.ts';
import type { Watcher } from './watcher.ts';

/** In development, a route with this many personal watches at once is logged. */
const MANY = 10;

/** The shared watches of one node that a new watcher may join, by their target and scope. */
export class SharedWatches implements WatchHost {
  readonly runtime: Runtime;
  readonly unreported: Runtime;
  readonly dependencies: Dependencies;
  readonly memory = new WatchMemory();
  readonly differences = new Differences();
  readonly pacer = new Pacer();
  readonly #byKey = new Map<string, SharedWatch>();
  /** How many personal watches each route has. It is infinite once that route has been logged. */
  readonly #personalCounts = new Map<Route, number>();
  #count = 0;

  constructor({ runtime, unreported, dependencies }: SharingHost) {
    this.runtime = runtime;
    this.unreported = unreported;
    this.dependencies = dependencies;
  }

  place(target: Target, watcher: Watcher, where: string | PersonalReason = NO_SCOPE): void {
    if (typeof where !== 'string') {
      const own = new SharedWatch(target, NO_SCOPE, this);
      this.becamePersonal(own, where);
      return own.add(watcher);
    }
    const shared = this.#byKey.get(target.key + where) ?? new SharedWatch(target, where, this);
    this.#byKey.set(target.key + where, shared);
    shared.add(watcher);
  }

  nextId(): number {
    return this.#count++;
  }

  becamePersonal(shared: SharedWatch, { step, because }: PersonalReason): void {
    this.#unlist(shared);
    shared.isPersonal = true;
    if (this.#countPersonal(shared, 1) !== MANY || this.runtime.services.settings.env !== 'development') return;
    this.#countPersonal(shared, Number.POSITIVE_INFINITY);
    this.runtime.log.warn(
      { route: shared.name, step },
      `${MANY} watchers of ${shared.name} each have a run of their own, because the step ${step} ${because}. ` +
        'If that step only admits or refuses, wrap it in guard(), and they will share one run.',
    );
  }

  ended(shared: SharedWatch): void {
    if (shared.isPersonal) this.#countPersonal(shared, -1);
    else this.#unlist(shared);
  }

  #unlist(shared: SharedWatch): void {
    const key = shared.target.key + shared.scope;
    if (this.#byKey.get(key) === shared) this.#byKey.delete(key);
  }

  #countPersonal({ target }: SharedWatch, change: number): number {
    const count = (this.#personalCounts.get(target.match.route) ?? 0) + change;
    this.#personalCounts.set(target.match.route, count);
    return count;
  }
}
