/** The messages on the socket. docs/protocol.md describes them with examples. */
import type { ErrorBody } from './errors.ts';
import type { Edit } from './patch.ts';

export const PROTOCOL_VERSION = 1;
export const SOCKET_PATH = '/primus';
/** Where a page has its login cookie set or cleared. */
export const COOKIE_PATH = '/_sparkgap/login';
/** The server keeps a watch's route and data for as long as the watch lasts. */
export const MAX_WATCH_BYTES = 16 * 1024;

/** Why the server closes a socket, with the WebSocket close code. The name is sent as the close reason. */
export const CLOSE_CODES = {
  binary_frame: 1003,
  invalid_utf8: 1007,
  too_large: 1009,
  protocol_error: 1002,
  shutting_down: 1012,
  try_again: 1013,
  unsupported_version: 4000,
  superseded: 4001,
  slow_reader: 4002,
  flooding: 4003,
} as const;

export type CloseReason = keyof typeof CLOSE_CODES;

/** What a request and a watch have in common. */
export interface RouteCall {
  route: string;
  data?: unknown;
  /** The dotted paths to which the reply is trimmed. */
  output?: readonly string[];
}

export interface WatchMessage extends RouteCall {
  watch: number;
  /** Asks the server to keep the watch through a 401, 403 or 404 of its route. */
  recover?: boolean;
}

/**
 * A whole value, which also says whose patches follow; a patch to it; or an error, which ends the watch unless it
 * `stays`.
 */
export type WatchUpdate =
  | { watch: number; feed: number; version: number; value: unknown }
  | { feed: number; version: number; patch: Edit[] }
  | { watch: number; status: number; error: ErrorBody; stays?: true };

export interface RequestMessage extends RouteCall {
  seq: number;
  /**
   * The client cannot tell reads from writes. Where only a read may safely run, it sets this to the code
   * with which the server must refuse a write.
   */
  noWrite?: 'outcome_unknown' | 'not_sent';
}

export interface Resume {
  secret: string;
  /** From the last welcome. A copy of the link that is older than this is not trusted. */
  epoch: number;
  /** Counts the client's hellos, so that a delayed one cannot take the link from a newer socket. */
  attempt: number;
  /** How many pushes the client has received. */
  pushes: number;
  /** The requests that were sent and are still unanswered. */
  open: number[];
}

export interface Hello {
  hello: number;
  token?: string;
  resume?: Resume;
  /** Asks for presence in short entries, deflated if there are many. An older server sends it in full anyway. */
  compactPresence?: boolean;
}

/** Frees the stored replies named, and the first `pushes` pushes. */
export interface Ack {
  ack: number[];
  pushes: number;
}

/** Why a link's user changed: its own request did it, or something outside the order of its requests. */
export type AuthReason = 'request' | 'expired' | 'revoked';

export interface Auth<User = unknown> {
  user: User | null;
  token?: string;
  /** The id of the token's login. */
  login?: string;
  reason: AuthReason;
}

export interface Welcome {
  welcome: number;
  /** With a request's seq, names it in the server's log. */
  id: string;
  secret: string;
  epoch: number;
  resumed: boolean;
  /** How many pushes precede the next one. More than the client has received means that some are lost. */
  pushes: number;
  auth: Auth;
  maxFrameBytes: number;
}

export interface ReplyMessage {
  /** Null where the message being refused had no usable seq. */
  seq: number | null;
  status: number;
  data?: unknown;
  error?: ErrorBody;
}

export type GapReason = 'link_lost' | 'overflow' | 'cluster' | 'condition';

/** One user in a room, however many tabs they have open, or one anonymous client. */
export interface PresenceEntry<Info = unknown> {
  id: string;
  /** The user's id, or null for an anonymous client. */
  user: string | null;
  /** What the server gave to `spark.join`. */
  info?: Info;
}

export interface PresenceChange {
  room: string;
  /** An entry whose info has changed joins again. */
  joins: PresenceEntry[];
  leaves: PresenceEntry[];
}

/** A `PresenceEntry` in short. A user's entry has the user's id as its own, so that is not sent twice. */
export type CompactEntry = [id: string, isUser: 0 | 1, info?: unknown];

/** A change, or with `complete` the whole list. In the short form, a leave is just the entry's id. */
export interface PresenceUpdate {
  room: string;
  joins: (PresenceEntry | CompactEntry)[];
  leaves: (PresenceEntry | string)[];
  /** More joins and leaves, which go before those: the JSON `[joins, leaves]`, in zlib's format, as Base64. */
  deflated?: string;
  complete?: true;
}

/** The messages that are counted, stored and replayed in order. */
export type PushMessage = { data: unknown } | { gap: GapReason } | { presence: PresenceUpdate };

export type ServerMessage =
  | WatchUpdate
  | ReplyMessage
  | PushMessage
  | Welcome
  | { seq: number; progress: unknown }
  | { auth: Auth }
  | { pong: true }
  | { drain: true };
