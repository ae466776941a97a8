const DEFAULT_TIMEOUT = 10_000;

/** Values in the order they came, so that a test can wait for the next without missing one. */
export class Inbox<Value> {
  readonly #values: Value[] = [];
  readonly #waiting: ((value: Value) => void)[] = [];
  readonly #description: string;
  readonly #settle: () => PromiseLike<unknown>;

  /** `settle` resolves once whatever was on its way has arrived. */
  constructor(description: string, settle: () => PromiseLike<unknown> = () => Promise.resolve()) {
    this.#description = description;
    this.#settle = settle;
  }

  readonly put = (value: Value): void => {
    const waiter = this.#waiting.shift();
    if (waiter) waiter(value);
    else this.#values.push(value);
  };

  /** The oldest value not yet taken. Rejects if none comes in time. */
  next(timeout = DEFAULT_TIMEOUT): Promise<Value> {
    if (this.#values.length > 0) return Promise.resolve(this.#values.shift() as Value);
    const late = new Error(`No ${this.#description} came in ${timeout} ms`);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#waiting.splice(this.#waiting.indexOf(waiter), 1);
        reject(late);
      }, timeout);
      const waiter = (value: Value): void => {
        clearTimeout(timer);
        resolve(value);
      };
      this.#waiting.push(waiter);
    });
  }

  async take(count: number): Promise<Value[]> {
    const values: Value[] = [];
    while (values.length < count) values.push(await this.next());
    return values;
  }

  /** Skips values until one passes the test. */
  async until(test: (value: Value) => unknown, timeout = DEFAULT_TIMEOUT): Promise<Value> {
    for (;;) {
      const value = await this.next(timeout);
      if (test(value)) return value;
    }
  }

  /** Rejects if a value has come, or was on its way, and has not been taken. */
  async none(): Promise<void> {
    await this.#settle();
    if (this.#values.length > 0)
      throw new Error(`Expected no ${this.#description}, but got ${JSON.stringify(this.#values)}`);
  }
}
