/** Calls the app's code. What it throws is reported as uncaught, but does not cut short the messages that follow. */
export function safely<Value>(listener: (value: Value) => void, value: Value): void {
  try {
    listener(value);
  } catch (error) {
    setTimeout(() => {
      throw error;
    });
  }
}

/** Events by name, each with one value. */
export class Emitter<Events> {
  readonly #listeners: { [Name in keyof Events]?: ((value: Events[Name]) => void)[] } = {};

  on<Name extends keyof Events>(name: Name, listener: (value: Events[Name]) => void): this {
    this.#listeners[name] = [...(this.#listeners[name] ?? []), listener];
    return this;
  }

  off<Name extends keyof Events>(name: Name, listener: (value: Events[Name]) => void): this {
    this.#listeners[name] = this.#listeners[name]?.filter((other) => other !== listener);
    return this;
  }

  once<Name extends keyof Events>(name: Name, listener: (value: Events[Name]) => void): this {
    const single = (value: Events[Name]): void => {
      this.off(name, single);
      listener(value);
    };
    return this.on(name, single);
  }

  protected emit<Name extends keyof Events>(name: Name, value: Events[Name]): void {
    for (const listener of this.#listeners[name] ?? []) safely(listener, value);
  }
}
