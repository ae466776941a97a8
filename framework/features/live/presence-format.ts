/** How presence is written on the wire. docs/protocol.md describes both formats. */
import { deflateSync } from 'node:zlib';
import type { CompactEntry, PresenceEntry } from '../../protocol/messages.ts';

/** A client gets `compact` only if its hello asked for it. */
export type Format = 'full' | 'compact';

/** Inflating costs a client about a millisecond, so entries go deflated only from this length, and if they shrink. */
const DEFLATE_FROM = 2048;
const MUST_SHRINK_TO = 2 / 3;

/** Joins and leaves, encoded once for all their receivers. Both are JSON lists without their brackets. */
export interface EncodedEntries {
  readonly joins: string;
  readonly leaves: string;
  readonly deflated?: string;
}

export function encodeEntries(format: Format, joined: PresenceEntry[], left: PresenceEntry[]): EncodedEntries {
  const joins = encodeJoins(format, joined);
  const leaves = items(format === 'full' ? left : left.map(({ id }) => id));
  const length = joins.length + leaves.length;
  if (format === 'full' || length < DEFLATE_FROM) return { joins, leaves };
  const deflated = deflateSync(`[[${joins}],[${leaves}]]`).toString('base64');
  return deflated.length < length * MUST_SHRINK_TO ? { joins: '', leaves: '', deflated } : { joins, leaves };
}

/** Adds one receiver's own entry, without encoding the rest again. */
export function withJoin(format: Format, entries: EncodedEntries, entry: PresenceEntry): EncodedEntries {
  return { ...entries, joins: `${entries.joins}${entries.joins && ','}${encodeJoins(format, [entry])}` };
}

export function presenceMessage(
  room: string,
  { joins, leaves, deflated }: EncodedEntries,
  isComplete: boolean,
): string {
  const rest = `${deflated ? `,"deflated":"${deflated}"` : ''}${isComplete ? ',"complete":true' : ''}`;
  return `{"presence":{"room":${JSON.stringify(room)},"joins":[${joins}],"leaves":[${leaves}]${rest}}}`;
}

const encodeJoins = (format: Format, entries: PresenceEntry[]): string =>
  items(format === 'full' ? entries : entries.map(compact));

const items = (list: unknown[]): string => JSON.stringify(list).slice(1, -1);

function compact({ id, user, info }: PresenceEntry): CompactEntry {
  const isUser = user === null ? 0 : 1;
  return info === undefined ? [id, isUser] : [id, isUser, info];
}
