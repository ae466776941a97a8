import type { JoinOptions } from '../../router/audience.ts';

/** A push, ready to send and to send again. One push is shared by all its receivers, and by their stores. */
export interface EncodedPush {
  readonly text: string;
  readonly bytes: number;
  readonly at: number;
}

export function encodePush(text: string, at: number): EncodedPush {
  return { text, bytes: Buffer.byteLength(text), at };
}

/** `unknown` is for a fault in the server, which says nothing about the member's right. */
export type Verdict = 'admitted' | 'refused' | 'unknown';

/** The `while` route of a member of a room, which is checked for as long as it is a member. */
export interface Condition {
  check(): void;
  stop(): void;
}

/** A link, as rooms see it. */
export interface Member {
  readonly id: string;
  readonly userId: string | undefined;
  readonly socket: { readonly compactPresence: boolean } | undefined;
  memberships: Map<string, JoinOptions> | undefined;
  deliver(push: EncodedPush): void;
  /** Undefined if there is no such read route. */
  condition(path: string, decided: (verdict: Verdict) => void): Condition | undefined;
}
