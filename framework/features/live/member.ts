/** A message kept for sending again. One push is shared by all its receivers, and by their stores. */
export interface Kept {
  readonly text: string;
  readonly bytes: number;
  readonly at: number;
}

export function keep(text: string, at: number): Kept {
  return { text, bytes: Buffer.byteLength(text), at };
}

/** A member's place in one room. */
export interface Seat {
  /** What others in the room may know of the member. */
  info?: unknown;
  /** Whether the member is told who is in the room, and who joins and leaves. */
  presence?: boolean;
  /**
   * The path of a read route. The member leaves as soon as that refuses it or gives a falsy reply. It is asked
   * again whenever the member's user changes, or anything that it read.
   */
  while?: string;
}

/** `unknown` is for a fault in the server, which says nothing about the member's right. */
export type Verdict = 'admitted' | 'refused' | 'unknown';

/** A seat's `while`, being followed. */
export interface Condition {
  check(): void;
  stop(): void;
}

/** A link, as rooms see it. */
export interface Member {
  readonly id: string;
  readonly userId: string | undefined;
  seats: Map<string, Seat> | undefined;
  deliver(push: Kept): void;
  /** Undefined if there is no such read route. */
  condition(path: string, decided: (verdict: Verdict) => void): Condition | undefined;
}
