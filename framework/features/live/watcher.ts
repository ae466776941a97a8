import type { Outcome } from '../../router/outcome.ts';
import { Admission } from './admission.ts';
import { ObservedCaller } from './observed-caller.ts';
import type { Applicant, SharingHost, Target } from './sharing.ts';

/** The client's end of one watch. */
export interface WatchSink extends Pick<Applicant, 'caller' | 'userPending'> {
  readonly id: number;
  /**
   * False if it cannot take this now. It then calls `rejoin` when it can. `size` is the length of the whole value that
   * it will then have.
   */
  send(text: string, size: number): boolean;
  /** The route has failed. The sink stops its watcher, unless it means to wait for the route to answer again. */
  fail(outcome: Outcome): void;
  /** Looks the signed-in user up again. */
  reloadUser(): void;
}

/** A shared watch, as its watchers see it. */
export interface WatcherGroup {
  add(watcher: Watcher): void;
  delete(watcher: Watcher): void;
  accessChanged(watcher: Watcher): void;
  userChanged(watcher: Watcher): void;
}

/** One watch of one client, and where it stands in the shared watch that it belongs to. */
export class Watcher implements Applicant {
  readonly sink: WatchSink;
  /** It goes along when the watcher moves to another shared watch, so that its guards need not run again. */
  readonly admission: Admission;
  group: WatcherGroup | undefined;
  /** What its guards said last. */
  standing: 'admitted' | 'unknown' | 'refused' = 'unknown';
  /** The number of the first run whose result is fresh enough for it. */
  firstRun = 0;
  /** The number of the run whose result it was last offered. */
  offeredRun = 0;
  /** The value that its client has, if any. */
  feed: number | undefined;
  version = 0;
  /** Counts the changes of its user that outdate a personal result. */
  userChanges = 0;
  /** How often its scope has changed since it last got a value. */
  scopeChanges = 0;

  constructor(host: SharingHost, target: Target, sink: WatchSink) {
    this.sink = sink;
    this.admission = new Admission(host, target, this);
  }

  get caller(): Applicant['caller'] {
    return this.sink.caller;
  }

  get userPending(): Applicant['userPending'] {
    return this.sink.userPending;
  }

  observe(): ObservedCaller {
    return new ObservedCaller(this.caller);
  }

  accessChanged(): void {
    this.group?.accessChanged(this);
  }

  userChanged(): void {
    this.group?.userChanged(this);
  }

  rejoin(): void {
    this.group?.add(this);
  }

  stop(): void {
    this.group?.delete(this);
    this.admission.close();
  }
}
