import type { EncodedPush } from '../../features/live/member.ts';

const NONE: readonly never[] = [];
/** A reply counts as at least this much, which bounds how many there can be to search. */
const LEAST_BYTES = 256;

/** Most replies are ASCII, and measuring each exactly would cost more than storing it. */
const sizeOf = (text: string): number => Math.max(text.length, LEAST_BYTES);

/** The replies to writes, and the pushes, that a client has not yet acknowledged. */
export class LinkStore {
  bytes = 0;
  /** How many pushes came before the first one kept. */
  pushesBefore = 0;
  /** Seqs and texts in turn, oldest first. One is added for every write, and looked for only after a resume. */
  #replies: (number | string)[] | undefined;
  /** How many of the replies there were when `age` was last called, and when that was. */
  #oldReplies = 0;
  #agedAt = 0;
  #pushes: EncodedPush[] | undefined;
  readonly #maxBytes: number;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get replyCount(): number {
    return (this.#replies?.length ?? 0) / 2;
  }

  get pushes(): readonly EncodedPush[] {
    return this.#pushes ?? NONE;
  }

  replies(): [seq: number, text: string][] {
    const flat = this.#replies ?? NONE;
    return Array.from({ length: this.replyCount }, (_, index) => [
      flat[2 * index] as number,
      flat[2 * index + 1] as string,
    ]);
  }

  reply(seq: number): string | undefined {
    const at = this.#replies?.indexOf(seq) ?? -1;
    return at < 0 ? undefined : (this.#replies?.[at + 1] as string);
  }

  addReply(seq: number, text: string): void {
    if (this.#replies) this.#replies.push(seq, text);
    else this.#replies = [seq, text];
    this.#grow(sizeOf(text));
  }

  addPush(push: EncodedPush): void {
    if (this.#pushes) this.#pushes.push(push);
    else this.#pushes = [push];
    this.#grow(push.bytes);
  }

  /** Replies are nearly always acknowledged in the order in which they were sent. */
  acknowledge(seqs: readonly number[], pushes: number): void {
    const flat = this.#replies ?? NONE;
    let count = 0;
    let rest: Set<number> | undefined;
    for (const seq of seqs) {
      if (flat[2 * count] === seq) count++;
      else if (2 * count < flat.length) rest = (rest ?? new Set<number>()).add(seq);
    }
    this.#dropFirstReplies(count);
    if (rest) this.#keepReplies((seq) => !rest.has(seq));
    this.#dropPushes(pushes - this.pushesBefore);
  }

  /** A resuming client names the replies that it still needs, which covers any acknowledgement that was lost. */
  keepOnly(open: ReadonlySet<number>, pushes: number): void {
    this.#keepReplies((seq) => open.has(seq));
    this.#dropPushes(pushes - this.pushesBefore);
  }

  /** Drops the pushes older than `lifetime`, and the replies that were here already a lifetime ago. */
  age(now: number, lifetime: number): void {
    this.#dropPushes(this.pushes.findLastIndex((push) => push.at < now - lifetime) + 1);
    if (this.#oldReplies > 0 && now - this.#agedAt < lifetime) return;
    this.#dropFirstReplies(this.#oldReplies);
    this.#oldReplies = this.replyCount;
    if (this.#oldReplies > 0) this.#agedAt = now;
  }

  /** Pushes go first: a client recovers from a gap by itself, but not from a write whose outcome is unknown. */
  #grow(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes <= this.#maxBytes) return;
    // Freeing an eighth more than needed keeps a full store from shifting its whole list at every message.
    const countToFree = (total: number, size: (index: number) => number): number => {
      let count = 0;
      for (let excess = this.bytes - this.#maxBytes * 0.875; excess > 0 && count < total; count++)
        excess -= size(count);
      return count;
    };
    this.#dropPushes(countToFree(this.pushes.length, (index) => (this.pushes[index] as EncodedPush).bytes));
    if (this.bytes <= this.#maxBytes) return;
    this.#dropFirstReplies(countToFree(this.replyCount, (index) => sizeOf(this.#replies?.[2 * index + 1] as string)));
  }

  #dropFirstReplies(count: number): void {
    const flat = this.#replies;
    if (!flat || count === 0) return;
    for (let index = 0; index < count; index++) this.bytes -= sizeOf(flat[2 * index + 1] as string);
    this.#oldReplies = Math.max(0, this.#oldReplies - count);
    if (2 * count === flat.length) this.#replies = undefined;
    else flat.splice(0, 2 * count);
  }

  #keepReplies(isKept: (seq: number) => boolean): void {
    const flat = this.#replies ?? [];
    const old = this.#oldReplies;
    let length = 0;
    for (let index = 0; index < flat.length; index += 2) {
      const [seq, text] = [flat[index] as number, flat[index + 1] as string];
      if (isKept(seq)) {
        flat[length++] = seq;
        flat[length++] = text;
      } else {
        this.bytes -= sizeOf(text);
        if (index < 2 * old) this.#oldReplies--;
      }
    }
    flat.length = length;
    if (length === 0) this.#replies = undefined;
  }

  #dropPushes(count: number): void {
    if (count <= 0 || this.#pushes === undefined) return;
    const dropped = this.#pushes.splice(0, count);
    for (const push of dropped) this.bytes -= push.bytes;
    this.pushesBefore += dropped.length;
    if (this.#pushes.length === 0) this.#pushes = undefined;
  }
}
