import Q from 'q';

type Handler = ((value: never) => unknown) | null | undefined;

interface Inner extends Q.Promise<unknown> {
  promiseDispatch(...values: unknown[]): void;
}

/**
 * A Q promise, and its own deferred. Making a `Q.defer()` and awaiting it takes some thirty closures, which was half of
 * all the client's work. So the common life of a reply, one `then` and a plain value, is handled here; for anything else
 * a real deferred is made and takes over. Q's other methods are all built on `then`, `promiseDispatch` and `inspect`.
 */
export class Answer {
  #deferred: Q.Deferred<unknown> | undefined;
  #isFulfilled = false;
  #value: unknown;
  /** What the first `then` returned, and was given. */
  #next: Answer | undefined;
  #onValue: Handler;
  #onError: Handler;

  get promise(): Q.Promise<unknown> {
    return this as unknown as Q.Promise<unknown>;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  then(onValue: Handler, onError?: Handler, onProgress?: Handler): Q.Promise<unknown> {
    if (this.#deferred || this.#next || onProgress)
      return this.#real().promise.then(onValue as never, onError as never, onProgress as never);
    const next = new Answer();
    this.#next = next;
    this.#onValue = onValue;
    this.#onError = onError;
    if (this.#isFulfilled) this.#passOn();
    return next.promise;
  }

  promiseDispatch(...values: unknown[]): void {
    (this.#real().promise as Inner).promiseDispatch(...values);
  }

  inspect(): Q.PromiseState<unknown> {
    return this.#real().promise.inspect();
  }

  valueOf(): unknown {
    return this.#real().promise.valueOf();
  }

  static resolve(answer: Answer, value: unknown): void {
    if (answer.#deferred || Q.isPromiseAlike(value)) return answer.#real().resolve(value);
    answer.#isFulfilled = true;
    answer.#value = value;
    answer.#passOn();
  }

  static reject(answer: Answer, error: unknown): void {
    answer.#real().reject(error);
  }

  static notify(answer: Answer, value: unknown): void {
    answer.#real().notify(value);
  }

  #passOn(): void {
    const next = this.#next;
    const onValue = this.#onValue;
    if (!next) return;
    this.#next = undefined;
    Q.nextTick(() => {
      try {
        Answer.resolve(next, typeof onValue === 'function' ? onValue(this.#value as never) : this.#value);
      } catch (error) {
        Answer.reject(next, error);
      }
    });
  }

  #real(): Q.Deferred<unknown> {
    if (this.#deferred) return this.#deferred;
    const deferred = Q.defer<unknown>();
    const next = this.#next;
    this.#deferred = deferred;
    this.#next = undefined;
    if (next) Answer.resolve(next, deferred.promise.then(this.#onValue as never, this.#onError as never));
    if (this.#isFulfilled) deferred.resolve(this.#value);
    return deferred;
  }
}

Object.setPrototypeOf(Answer.prototype, (Q as unknown as { makePromise: { prototype: object } }).makePromise.prototype);
