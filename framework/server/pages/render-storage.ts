import { AsyncLocalStorage } from 'node:async_hooks';
import Q from 'q';
import type { Scope } from '../../client/ui/scope.ts';
import { aroundQTasks } from '../../data/q-internals.ts';

type Callback = (value?: unknown) => unknown;

/** Tells a page's code which render it belongs to, through native promises and through Q's. */
export class RenderStorage extends AsyncLocalStorage<Scope | undefined> {
  #open = 0;

  constructor() {
    super();
    // Otherwise a callback of `Q.all` in one render could see the user of another.
    aroundQTasks((task, enqueue) => enqueue(this.#bind(task)));
  }

  /** On Node 20, following a context slows every promise in the process, so it is on only while a page renders. */
  async render<Result>(scope: Scope, draw: () => Promise<Result>): Promise<Result> {
    this.#open++;
    try {
      return await this.run(scope, draw);
    } finally {
      if (--this.#open === 0) this.disable();
    }
  }

  /**
   * Runs a page's request, and returns its Q promise. The controller runs outside the render, so that a timer which it
   * starts does not keep the render in memory.
   */
  request(start: () => Promise<unknown>): Q.Promise<unknown> {
    const reply = this.run(undefined, start);
    return this.#forPages(Q.Promise((resolve, reject) => reply.then(resolve, reject)));
  }

  /**
   * Adapts one promise, and those chained to it, to a process that serves many visitors. If two renders wait for the
   * same promise, the callbacks of each run in its own. A rejection that a page ignores, such as a guest's 401, is
   * not kept in Q's list of unhandled ones, and `done` does not throw it, which would end the server.
   */
  #forPages(promise: Q.Promise<unknown>): Q.Promise<unknown> {
    const chain = promise.then.bind(promise) as (...callbacks: unknown[]) => Q.Promise<unknown>;
    const then = (...callbacks: unknown[]): Q.Promise<unknown> =>
      this.#forPages(
        chain(...callbacks.map((each) => (typeof each === 'function' ? this.#bind(each as Callback) : each))),
      );
    chain(undefined, () => undefined);
    return Object.assign(promise, { then, done: (...callbacks: unknown[]) => void then(...callbacks) });
  }

  /** Makes a callback run in the present render. Once no page is rendering, `run` would switch the storage on again. */
  #bind(callback: Callback): Callback {
    if (this.#open === 0) return callback;
    const scope = this.getStore();
    return (value) => (this.#open > 0 ? this.run(scope, callback, value) : callback(value));
  }
}
