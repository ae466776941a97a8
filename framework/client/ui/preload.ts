import type { ErrorBody } from '../../protocol/errors.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import { replyJson } from '../../protocol/values.ts';

/** A cell's question, with the value or the refusal that the server got for it. */
export type Preloaded = RouteCall & ({ value: unknown } | { status: number; error: ErrorBody });

const IN_HAND = Symbol();

export const keyOf = ({ route, data = {}, output }: RouteCall): string => replyJson([route, data, output]) as string;

/** Kept on the client that they were given to, so that no other sees them. */
export const inHand = (primus: object): Map<string, Preloaded> | undefined =>
  (primus as { [IN_HAND]?: Map<string, Preloaded> })[IN_HAND];

/**
 * Gives cells their first values, so that they draw with no loading view. Each is dropped once its cell is live.
 *
 * ```ts
 * preload(primus, [{ route: '/note/list', value: notes }]);
 * ```
 */
export function preload(primus: object, answers: readonly Preloaded[]): void {
  Object.assign(primus, { [IN_HAND]: new Map(answers.map((answer) => [keyOf(answer), answer])) });
}
