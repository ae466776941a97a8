/**
 * The rule that a write runs once. A client that has no reply to a request sends it again with the same seq, and the
 * link decides from its own record what that message means. A request only ever moves to the right:
 *
 *     new ──► running ──► answered ──► forgotten
 *
 * A reply is forgotten when the client acknowledges it, or when the link's store is too full or too old. A read's
 * reply is never stored. Only a new write starts, so no write starts twice.
 */
import type { RequestMessage } from '../../protocol/messages.ts';

/** `orphaned` is a request that the client first sent on a link that was lost, so this link knows nothing of it. */
export type RequestState = 'new' | 'running' | 'answered' | 'forgotten' | 'orphaned';

/** What a link remembers of the seqs that it was sent. */
export interface History {
  hasReceived(seq: number): boolean;
  /** The request waits or runs, on this node or on one that the link has left. */
  isRunning(seq: number): boolean;
  hasReply(seq: number): boolean;
}

export function classify({ seq, noWrite }: Pick<RequestMessage, 'seq' | 'noWrite'>, history: History): RequestState {
  if (!history.hasReceived(seq)) return noWrite === 'outcome_unknown' ? 'orphaned' : 'new';
  if (history.isRunning(seq)) return 'running';
  return history.hasReply(seq) ? 'answered' : 'forgotten';
}

export type Action = 'run' | 'await-reply' | 'resend-reply' | 'run-only-if-read';

/** `run-only-if-read` refuses a write with `outcome_unknown`, because the write may have run already. */
export const ACTIONS: Record<RequestState, Action> = {
  new: 'run',
  running: 'await-reply',
  answered: 'resend-reply',
  forgotten: 'run-only-if-read',
  orphaned: 'run-only-if-read',
};
