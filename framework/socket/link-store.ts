import type { Kept } from '../live/member.ts';

/** The replies to writes, and the pushes, that a client has not yet acknowledged. */
export class LinkStore {
  bytes = 0;
  /** How many pushes came before the first one kept. */
  pushesBefore = 0;
  #replies: Map<number, Kept> | undefined;
  #pushes: Kept[] | undefined;
  readonly #maxBytes: number;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get replyCount(): number {
    return this.#replies?.size ?? 0;
  }

  get pushes(): readonly Kept[] {
    return this.#pushes ?? [];
  }

  replies(): Iterable<[number, Kept]> {
    return this.#replies ?? [];
  }

  reply(seq: number): Kept | undefined {
    return this.#replies?.get(seq);
  }

  addReply(seq: number, reply: Kept): void {
    this.#dropReply(seq);
    this.#replies ??= new Map();
    this.#replies.set(seq, reply);
    this.#grow(reply.bytes);
  }

  addPush(push: Kept): void {
    this.#pushes ??= [];
    this.#pushes.push(push);
    this.#grow(push.bytes);
  }

  acknowledge(seqs: readonly number[], pushes: number): void {
    for (const seq of seqs) this.#dropReply(seq);
    this.#dropPushes(pushes - this.pushesBefore);
  }

  /** A resuming client names the replies that it still needs, which covers any acknowledgement that was lost. */
  keepOnly(open: ReadonlySet<number>, pushes: number): void {
    const stale = Array.from(this.#replies?.keys() ?? []).filter((seq) => !open.has(seq));
    this.acknowledge(stale, pushes);
  }

  dropOlderThan(time: number): void {
    for (const [seq, reply] of this.replies()) if (reply.at < time) this.#dropReply(seq);
    this.#dropPushes(this.pushes.findLastIndex((push) => push.at < time) + 1);
    if (this.#replies?.size === 0) this.#replies = undefined;
  }

  /** Pushes go first: a client recovers from a gap by itself, but not from a write whose outcome is unknown. */
  #grow(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes <= this.#maxBytes) return;
    // Freeing an eighth more than needed keeps a full store from shifting its whole list at every push.
    let excess = this.bytes - this.#maxBytes * 0.875;
    let count = 0;
    for (const push of this.pushes) {
      if (excess <= 0) break;
      excess -= push.bytes;
      count++;
    }
    this.#dropPushes(count);
    for (const [seq] of this.replies()) {
      if (this.bytes <= this.#maxBytes) break;
      this.#dropReply(seq);
    }
  }

  #dropReply(seq: number): void {
    const reply = this.#replies?.get(seq);
    if (reply === undefined) return;
    this.#replies?.delete(seq);
    this.bytes -= reply.bytes;
  }

  #dropPushes(count: number): void {
    if (count <= 0 || this.#pushes === undefined) return;
    const dropped = this.#pushes.splice(0, count);
    for (const push of dropped) this.bytes -= push.bytes;
    this.pushesBefore += dropped.length;
    if (this.#pushes.length === 0) this.#pushes = undefined;
  }
}
