import type { EncodedPush } from '../../features/live/member.ts';

const NONE: readonly never[] = [];
/** A reply counts as at least this much, which allows for its entry in the map. */
const LEAST_BYTES = 256;

/** Most replies are ASCII, so the length is near enough, and counting the bytes would take a pass over the text. */
const sizeOf = (text: string): number => Math.max(text.length, LEAST_BYTES);

/**
 * The replies to writes, and the pushes, that a client has not yet acknowledged. An empty store has neither map nor
 * list, which keeps the benchmark's heap for an idle connection down.
 */
export class LinkStore {
  bytes = 0;
  /** How many pushes came before the first one stored. */
  pushesBefore = 0;
  /** By seq, oldest first. */
  #replies: Map<number, string> | undefined;
  #pushes: EncodedPush[] | undefined;
  /** The replies that were stored when `age` last took note, and when that was. */
  #noted: { seqs: number[]; at: number } | undefined;
  readonly #maxBytes: number;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get replyCount(): number {
    return this.#replies?.size ?? 0;
  }

  get pushes(): readonly EncodedPush[] {
    return this.#pushes ?? NONE;
  }

  replies(): [seq: number, text: string][] {
    return [...(this.#replies ?? NONE)];
  }

  reply(seq: number): string | undefined {
    return this.#replies?.get(seq);
  }

  addReply(seq: number, text: string): void {
    this.#dropReply(seq);
    this.#replies ??= new Map();
    this.#replies.set(seq, text);
    this.#grow(sizeOf(text));
  }

  addPush(push: EncodedPush): void {
    this.#pushes ??= [];
    this.#pushes.push(push);
    this.#grow(push.bytes);
  }

  /** `pushes` is how many the client has received since the link began. */
  acknowledge(seqs: readonly number[], pushes: number): void {
    for (const seq of seqs) this.#dropReply(seq);
    this.#dropPushes(pushes - this.pushesBefore);
  }

  /** A resuming client names the replies that it still needs, which covers any acknowledgement that was lost. */
  keepOnly(open: ReadonlySet<number>, pushes: number): void {
    this.acknowledge(
      this.#seqs().filter((seq) => !open.has(seq)),
      pushes,
    );
  }

  /** Drops the pushes older than `lifetime`. Replies carry no time, so each goes after one to two lifetimes. */
  age(now: number, lifetime: number): void {
    this.#dropPushes(this.pushes.findLastIndex((push) => push.at < now - lifetime) + 1);
    if (this.#noted && now - this.#noted.at < lifetime) return;
    for (const seq of this.#noted?.seqs ?? NONE) this.#dropReply(seq);
    this.#noted = this.#replies && { seqs: this.#seqs(), at: now };
  }

  #seqs(): number[] {
    return [...(this.#replies?.keys() ?? NONE)];
  }

  /** Pushes go first: a client recovers from a gap by itself, but not from a write whose outcome is unknown. */
  #grow(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes <= this.#maxBytes) return;
    // Freeing an eighth more than is needed saves a full store from doing this at every message.
    const target = this.#maxBytes * 0.875;
    let count = 0;
    for (let left = this.bytes; left > target && count < this.pushes.length; count++) {
      left -= (this.pushes[count] as EncodedPush).bytes;
    }
    this.#dropPushes(count);
    if (this.bytes <= this.#maxBytes) return;
    for (const seq of this.#replies?.keys() ?? NONE) {
      if (this.bytes <= target) break;
      this.#dropReply(seq);
    }
  }

  #dropReply(seq: number): void {
    const text = this.#replies?.get(seq);
    if (text === undefined) return;
    this.bytes -= sizeOf(text);
    this.#replies?.delete(seq);
    if (this.#replies?.size === 0) this.#replies = undefined;
  }

  #dropPushes(count: number): void {
    if (count <= 0 || this.#pushes === undefined) return;
    const dropped = this.#pushes.splice(0, count);
    for (const push of dropped) this.bytes -= push.bytes;
    this.pushesBefore += dropped.length;
    if (this.#pushes.length === 0) this.#pushes = undefined;
  }
}
