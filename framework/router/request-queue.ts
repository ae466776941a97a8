/** What the queue needs of a request. */
export interface Task {
  readonly route: { readonly ordered: boolean; readonly changesUser: boolean };
  readonly state: 'waiting' | 'running' | 'settled';
  start(): void;
}

export interface QueueOwner {
  /** Nothing that was sent earlier holds the task back any more. */
  begin(task: Task): void;
}

/**
 * The order in which one client's requests run. Writes run one at a time, as they came. Anything else is let
 * through at once, unless a change of user came before it and is not yet done: then it follows right after that change.
 */
export class RequestQueue {
  readonly #owner: QueueOwner;
  #running: Task | undefined;
  /** The writes that wait, in order, each with the unordered requests that must wait for it. */
  #waiting: Map<Task, Task[] | undefined> | undefined;
  /** The unordered requests that wait for the running write. */
  #afterRunning: Task[] | undefined;
  /** The unordered requests that wait for the latest sign-in or sign-out, until that is done. */
  #waitingForSignIn: Task[] | undefined;
  #advancing = false;

  constructor(owner: QueueOwner = { begin: (task) => task.start() }) {
    this.#owner = owner;
  }

  add(task: Task): void {
    if (!task.route.ordered) {
      if (this.#waitingForSignIn) this.#waitingForSignIn.push(task);
      else this.#owner.begin(task);
      return;
    }
    const followers = task.route.changesUser ? [] : undefined;
    if (followers) this.#waitingForSignIn = followers;
    if (this.#running || this.#advancing) {
      this.#waiting ??= new Map();
      this.#waiting.set(task, followers);
    } else {
      this.#run(task, followers);
    }
  }

  /** Call when a task has its reply. */
  done(task: Task): void {
    if (task === this.#running) {
      this.#running = undefined;
      if (this.#afterRunning || this.#waiting?.size) this.#advance();
    } else if (!task.route.changesUser) {
      // A cancelled write leaves the queue. A cancelled sign-in stays, because the requests that wait for it must
      // still wait for any earlier sign-in.
      this.#waiting?.delete(task);
    }
  }

  #run(task: Task, followers: Task[] | undefined): void {
    this.#afterRunning = followers;
    if (task.state === 'settled') return;
    this.#running = task;
    this.#owner.begin(task);
  }

  /** A loop, not a recursion: a thousand waiting writes may each finish at once. */
  #advance(): void {
    if (this.#advancing) return;
    this.#advancing = true;
    this.#release();
    for (const [task, followers] of this.#waiting ?? []) {
      this.#waiting?.delete(task);
      this.#run(task, followers);
      if (this.#running) break;
      this.#release();
    }
    this.#advancing = false;
  }

  #release(): void {
    const followers = this.#afterRunning;
    if (!followers) return;
    this.#afterRunning = undefined;
    if (this.#waitingForSignIn === followers) this.#waitingForSignIn = undefined;
    for (const task of followers) if (task.state === 'waiting') this.#owner.begin(task);
  }
}
