import Q from 'q';
import { RequestError } from '../protocol/errors.ts';
import type { Auth, GapReason, PresenceChange, PresenceEntry, PushMessage } from '../protocol/messages.ts';
import type { RouteType } from '../protocol/route-types.ts';
import { BrowserLogin } from './browser-login.ts';
import { Emitter } from './emitter.ts';
import { Link, type State } from './link.ts';
import { pageBase } from './paths.ts';
import type { SocketOptions } from './reconnector.ts';
import { notSent, type RequestOptions } from './requests.ts';
import { emptied, Roster } from './roster.ts';
import type { AnyRoute, AppRoutes, DataThen, Field, Input, Path, ReadPath, Reply, WatchInput } from './typed.ts';
import type { WatchOptions } from './watches.ts';

export interface ConnectOptions extends SocketOptions {
  /** Signs in with a token from `/auth/signin`. */
  token?: string;
  /** The default deadline of a request, in milliseconds: 30,000 unless set. */
  timeout?: number;
}

/** The signed-in user, as the server serialises it. */
export interface ClientUser {
  _id: string;
  username: string;
  displayName: string;
  email: string;
  emailVerified: boolean;
  roles: string[];
}

export interface ClientEvents {
  /** A push. */
  data: { data: unknown };
  /** Pushes were lost, so what they kept current should be fetched again. */
  gap: { reason: GapReason };
  /** For a room that the server joined this client to with `presence: true`. */
  presence: PresenceChange & { members: PresenceEntry[] };
  state: State;
  user: ClientUser | null;
}

/** A link to a Sparkgap server. `connect` makes one. */
export class Client<Routes extends RouteType = AppRoutes> extends Emitter<ClientEvents> {
  user: ClientUser | null = null;
  /** Why the last socket was lost, where that is known: `slow_reader`, say, or a refused upgrade. */
  lastError: string | undefined;
  readonly #link: Link;
  readonly #timeout: number;
  readonly #browser: BrowserLogin | undefined;
  readonly #roster = new Roster();
  readonly #ready = Q.defer<void>();

  constructor(url: URL, options: ConnectOptions) {
    super();
    this.#timeout = options.timeout ?? 30_000;
    const follow = (token: string): unknown =>
      (this as unknown as Client<AnyRoute>).request('/auth/resume', { token }).catch(() => undefined);
    this.#browser = options.token ? undefined : BrowserLogin.for(url, follow);
    // A bearer token moves from the headers to the link. As a header, it would still be sent after it was renewed.
    const given = Object.entries(options.headers ?? {});
    const bearer = given.find((header) => /^authorization,Bearer /i.test(header.join()));
    const headers = Object.fromEntries(given.filter((header) => header !== bearer));
    this.#link = new Link(url, { ...options, headers }, options.token ?? bearer?.[1].slice(7).trim(), {
      // The reply to a sign-in waits until the cookie is set, so that a reload right after it stays signed in.
      beforeReply: () => this.#browser?.pending,
      state: (state, reason) => this.#stateChanged(state, reason),
      auth: (auth) => this.#authChanged(auth),
      push: (message) => this.#pushed(message),
    });
  }

  get state(): State {
    return this.#link.state;
  }

  get token(): string | undefined {
    return this.#link.token;
  }

  /** Resolves on first being online, when `user` is known, or on being ended before that. */
  get ready(): Q.Promise<void> {
    return this.#ready.promise;
  }

  /**
   * Sends a request, as soon as there is a connection. The promise settles once, by its deadline.
   *
   * ```ts
   * const note = await primus.request('/note/create', { title: 'Hello' });
   * ```
   */
  request<const At extends Path<Routes>, const Only extends Field<At, Routes> = never>(
    route: At,
    ...rest: DataThen<Input<At, Routes>, RequestOptions<Only>>
  ): Q.Promise<Reply<At, Routes, Only>>;
  request(route: string, data?: unknown, options: RequestOptions = {}): Q.Promise<unknown> {
    if (typeof route !== 'string') return Q.reject(new RequestError('bad_request', `${route} is not a route's path`));
    if (this.state === 'ended') return Q.reject(notSent(route, 'the client has been ended'));
    const { output, timeout = this.#timeout, signal } = options;
    const promise = this.#link.requests.add({ route, data, output }, timeout, signal);
    this.#link.flushSoon();
    return promise;
  }

  /**
   * Follows a read route. The listener gets its value, and again whenever that changes, through any reconnection.
   * Returns a function that stops the watch.
   *
   * ```ts
   * const stop = primus.watch('/note/list', {}, (notes) => render(notes), { onError: showError });
   * ```
   */
  watch<const At extends ReadPath<Routes>, const Only extends Field<At, Routes> = never>(
    route: At,
    data: WatchInput<At, Routes>,
    listener: (value: Reply<At, Routes, Only>) => void,
    options?: WatchOptions<Only>,
  ): () => void;
  watch(route: string, data: unknown, listener: (value: never) => void, options: WatchOptions = {}): () => void {
    return this.#link.watches.add(route, data, listener as (value: unknown) => void, options);
  }

  /** Who is in a room that the server joined this client to with `presence: true`. */
  presence(room: string): PresenceEntry[] {
    return this.#roster.list(room);
  }

  /** Closes the link for good. Requests that are still open reject. */
  end(): void {
    this.#link.end('the client has been ended');
  }

  #stateChanged(state: State, reason: string | undefined): void {
    if (state === 'offline') this.lastError = reason || undefined;
    if (state === 'ended') this.#browser?.close();
    if (state === 'online' || state === 'ended') this.#ready.resolve();
    this.emit('state', state);
  }

  #authChanged(auth: Auth): void {
    const { user } = auth;
    this.#browser?.changed(auth);
    if (JSON.stringify(user) === JSON.stringify(this.user)) return;
    this.user = user as ClientUser | null;
    this.emit('user', this.user);
  }

  #pushed(message: PushMessage): void {
    if ('gap' in message) {
      if (message.gap === 'link_lost') for (const room of this.#roster.rooms) this.#pushed(emptied(room));
      this.emit('gap', { reason: message.gap });
    } else if ('presence' in message) {
      const change = this.#roster.apply(message.presence);
      if (change) this.emit('presence', { ...change, members: this.presence(change.room) });
    } else if ('data' in message) {
      this.emit('data', message);
    }
  }
}

/**
 * Connects to a Sparkgap server, and stays connected until `end()`. In a page the URL is optional.
 *
 * ```ts
 * const primus = connect('http://localhost:3000');
 * ```
 */
export function connect<Routes extends RouteType = AppRoutes>(
  url?: string,
  options: ConnectOptions = {},
): Client<Routes> {
  const page = typeof location === 'undefined' ? undefined : location.origin;
  const base = page && pageBase();
  let address: URL | undefined;
  try {
    address = new URL(url ?? (base || '/'), page);
  } catch {
    // Refused below, with an example.
  }
  if (!address || !/^(http|ws)s?:$/.test(address.protocol)) {
    throw new TypeError(`connect() needs the server's URL, such as "http://localhost:3000", not ${url}.`);
  }
  return new Client<Routes>(address, options);
}
