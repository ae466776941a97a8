/** How a member joins a room. */
export interface JoinOptions {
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

/** The same as `JoinOptions`. */
export type Seat = JoinOptions;

/** Whom a command is for. With neither a room nor a user, it is for everyone. */
export interface Target {
  room?: string;
  user?: string;
  except?: string[];
}

/** A push, join or leave. It goes to every node, and each applies it to its own links. */
export interface RoomCommand {
  to: Target;
  /** A message, ready to send. */
  push?: string;
  join?: [room: string, options: JoinOptions];
  leave?: string;
}

export type Serialise = (value: unknown) => string | undefined;

/** A user's id, as text or as an ObjectId. */
export type UserId = string | { toHexString(): string };

export function roomName(room: unknown): string {
  if (typeof room === 'string' && room !== '') return room;
  throw new TypeError(`A room's name is text, such as "article:42", not ${room === '' ? 'empty' : typeof room}.`);
}

/** Other users and other nodes will see the info, so it goes through the serialiser like any reply. */
export function checkJoinOptions({ info, presence, while: path }: JoinOptions, serialise: Serialise): JoinOptions {
  if (path !== undefined && typeof path !== 'string') {
    throw new TypeError(`A join's "while" is the path of a read route, such as "/staff/access", not ${typeof path}.`);
  }
  return { info: info === undefined ? undefined : JSON.parse(serialise(info) ?? 'null'), presence, while: path };
}

/**
 * Some of the connected clients, on whichever nodes they are.
 *
 * ```ts
 * spark.to('lobby').except(spark).push({ text: 'Hello' });
 * server.toUser(user.id).leave('staff');
 * ```
 */
export class Audience {
  readonly #to: Target;
  readonly #send: (command: RoomCommand) => void;
  readonly #serialise: Serialise;

  constructor(to: Target, send: (command: RoomCommand) => void, serialise: Serialise) {
    this.#to = to;
    this.#send = send;
    this.#serialise = serialise;
  }

  /** Without that sender. The same user's other tabs stay in. */
  except(spark: { readonly id: string }): Audience {
    return new Audience({ ...this.#to, except: [...(this.#to.except ?? []), spark.id] }, this.#send, this.#serialise);
  }

  /** Heard by `primus.on('data')` as `{ data }`. The data is serialised once. */
  push(data: unknown): void {
    this.#send({ to: this.#to, push: `{"data":${this.#serialise(data) ?? 'null'}}` });
  }

  join(room: string, options: JoinOptions = {}): void {
    this.#send({ to: this.#to, join: [roomName(room), checkJoinOptions(options, this.#serialise)] });
  }

  leave(room: string): void {
    this.#send({ to: this.#to, leave: roomName(room) });
  }
}

/** The ways to name an audience, which both `spark` and `spark.server` have. */
export interface Audiences {
  to(room: string): Audience;
  /** Every device and tab on which that user is signed in. */
  toUser(id: UserId): Audience;
  toAll(): Audience;
}
