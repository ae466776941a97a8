import { MessageSpark, type SparkHost } from './spark.ts';
import type { Message, Sent, SparkRequest } from './types.ts';

/** The spark that a guard gets. It shows all that the request's own does, and can only refuse. */
export class GuardSpark extends MessageSpark {
  readonly message: Message;
  readonly #spark: MessageSpark;
  readonly #run: SparkHost;
  readonly #name: string;
  #request: SparkRequest | undefined;
  #hasEnded = false;

  constructor(spark: MessageSpark, message: Message, name: string) {
    super(MessageSpark.runOf(spark), spark);
    this.#spark = spark;
    this.#run = MessageSpark.runOf(spark);
    this.#name = name;
    const { readOnly } = this.#run.runtime;
    this.message = readOnly(message, this.#forbid);
    // What earlier steps have put on the spark itself.
    for (const key of Reflect.ownKeys(spark)) {
      if (key in this) continue;
      const set = (): void => this.#forbid(`set "${String(key)}"`);
      Object.defineProperty(this, key, { get: () => Reflect.get(readOnly(spark, this.#forbid), key), set });
    }
    Object.preventExtensions(this);
  }

  /** The guard has ended with this value. Whatever looks like a refusal is one, so that no slip admits a caller. */
  conclude(value: unknown): void {
    if (this.#hasEnded || this.replied) return;
    this.#hasEnded = true;
    if (this.#hasErrorStatus) this.error();
    else if (!value && value !== undefined) this.status(403).error();
  }

  override get request(): SparkRequest {
    this.#request ??= this.#run.runtime.readOnly(this.#spark.request, this.#forbid);
    return this.#request;
  }

  override get headers(): MessageSpark['headers'] {
    return this.#run.runtime.readOnly(super.headers, this.#forbid);
  }

  override get locals(): Record<string, unknown> {
    return this.#run.runtime.readOnly(super.locals, this.#forbid);
  }

  override status(code: number): this {
    return code < 400 ? this.#forbid(`set the status ${code}`) : super.status(code);
  }

  /** With a status of 400 or more, a response is a refusal. */
  override response<Data>(data?: Data, message?: Message<unknown, unknown>): Sent<Data> {
    return message && this.#hasErrorStatus ? super.response(data, message) : this.#forbid(message ? 'reply' : 'push');
  }

  override progress(): void {
    this.#forbid('report progress');
  }

  override join(): void {
    this.#forbid('join a room');
  }

  override leave(): void {
    this.#forbid('leave a room');
  }

  protected override changeUser(): void {
    this.#forbid('sign in or out');
  }

  get #hasErrorStatus(): boolean {
    return (this.#run.status ?? 0) >= 400;
  }

  readonly #forbid = (action: string): never => {
    const guard = this.#name ? `The guard ${this.#name}` : 'A guard';
    const advice = 'A guard can only admit or refuse, so move that to a step of its own.';
    throw new TypeError(`${guard} of "${this.#run.route.pattern.text}" tried to ${action}. ${advice}`);
  };
}
