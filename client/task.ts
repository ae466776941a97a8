import m from 'mithril';

/** What a request is rejected with. */
export interface Failure extends Error {
  status?: number;
  fields?: Record<string, string>;
}

/** A request as a view sees it: busy, then a value or a failure. It redraws when it settles. */
export class Task<T = unknown> {
  busy = false;
  value?: T;
  failure?: Failure;

  /** Does nothing while busy, so that a double click sends one request. */
  async run(work: () => PromiseLike<T>): Promise<void> {
    if (this.busy) return;
    this.busy = true;
    this.failure = undefined;
    try {
      this.value = await work();
    } catch (error) {
      this.failure = error as Failure;
    }
    this.busy = false;
    m.redraw();
  }
}
