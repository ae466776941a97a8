import type { ErrorBody } from '../../protocol/errors.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import { replyJson } from '../../protocol/values.ts';

/** A cell's request, with the value or the refusal that the server got for it. */
export type Preloaded = RouteCall & ({ value: unknown } | { status: number; error: ErrorBody });

const PRELOADED = Symbol();

export const keyOf = ({ route, data = {}, output }: RouteCall): string => replyJson([route, data, output]) as string;

/**
 * A client's preloaded values. They are kept on the client itself, so that the cells of another client do not get them.
 */
export const preloadedOn = (primus: object): Map<string, Preloaded> | undefined =>
  (primus as { [PRELOADED]?: Map<string, Preloaded> })[PRELOADED];

/**
 * Gives cells their first values, so that they draw with no loading view. Each is dropped once its cell is live.
 *
 * ```ts
 * preload(primus, [{ route: '/note/list', value: notes }]);
 * ```
 */
export function preload(primus: object, replies: readonly Preloaded[]): void {
  Object.assign(primus, { [PRELOADED]: new Map(replies.map((reply) => [keyOf(reply), reply])) });
}
