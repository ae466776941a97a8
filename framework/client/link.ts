import {
  type Auth,
  type Hello,
  PROTOCOL_VERSION,
  type PushMessage,
  type ServerMessage,
  type Welcome,
} from '../protocol/messages.ts';
import { endOfTurn, toFrames } from './batch.ts';
import { canInflate } from './inflate.ts';
import { Reconnector, type SocketOptions } from './reconnector.ts';
import { Requests, type RequestsOwner } from './requests.ts';
import { Watches } from './watches.ts';

export type State = 'connecting' | 'online' | 'offline' | 'ended';

export interface LinkEvents {
  state(state: State, reason?: string): void;
  auth(auth: Auth): void;
  push(message: PushMessage): void;
  /** What a reply must wait for before the app sees it, if anything. */
  beforeReply(): Promise<void> | undefined;
}

/** Replies and pushes are acknowledged in bulk: after this many milliseconds, or this many of them. */
const ACK_DELAY = 2000;
const ACK_EVERY = 64;
/**
 * A frame that is being sent anyway acknowledges as few as this. The server then keeps fewer replies for its garbage
 * collector to copy, which lowers the CPU for a write in docs/benchmarks.md.
 */
const ACK_ALONG_EVERY = 16;

/** The client's half of a link: it says hello on each new socket, and sends requests once it is welcomed. */
export class Link implements RequestsOwner {
  readonly requests: Requests = new Requests(this);
  readonly watches = new Watches(() => this.flushSoon());
  state: State = 'connecting';
  token: string | undefined;
  readonly #events: LinkEvents;
  readonly #reconnector: Reconnector;
  #welcome: Welcome | undefined;
  #userId: unknown;
  #attempt = 0;
  #pushes = 0;
  #acknowledgedPushes = 0;
  #replies: number[] = [];
  #cancels: string[] = [];
  #ackTimer: ReturnType<typeof setTimeout> | undefined;
  #flushing = false;
  /** The server is stopping, and should be sent nothing new. */
  #draining = false;

  constructor(url: URL, options: SocketOptions, token: string | undefined, events: LinkEvents) {
    this.token = token;
    this.#events = events;
    this.#reconnector = new Reconnector(url, options, {
      connecting: () => this.#become('connecting'),
      open: () => this.#reconnector.send(JSON.stringify(this.#hello())),
      message: (message) => this.#receive(message),
      lost: (reason) => this.#lost(reason),
      expectsReply: () => this.requests.inFlight > 0,
    });
  }

  get isOnline(): boolean {
    return this.state === 'online';
  }

  /** Sends what is due at the end of this turn, in one frame. */
  flushSoon(): void {
    if (this.#flushing || !this.isOnline) return;
    this.#flushing = true;
    endOfTurn(() => this.#flush());
  }

  /** Cancels a request. While offline no message is needed, since the next hello leaves its seq out of `open`. */
  abandoned(seq: number): void {
    if (this.isOnline) this.#cancels.push(`{"cancel":${seq}}`);
    this.flushSoon();
  }

  end(why: string): void {
    if (this.state === 'ended') return;
    if (this.isOnline) this.#reconnector.send('{"bye":true}');
    this.#reconnector.stop(!this.isOnline);
    clearTimeout(this.#ackTimer);
    this.requests.rejectAll(why);
    this.watches.clear();
    this.#become('ended', why);
  }

  #hello(): Hello {
    const hello: Hello = { hello: PROTOCOL_VERSION, token: this.token, compactPresence: canInflate() };
    if (this.#welcome) {
      const { secret, epoch } = this.#welcome;
      hello.resume = { secret, epoch, attempt: ++this.#attempt, pushes: this.#pushes, open: this.requests.open };
    }
    return hello;
  }

  #receive(message: ServerMessage): void {
    if ('welcome' in message) return this.#welcomed(message);
    // Until its welcome, the server treats the socket as a plain client's. It replays what the link must not miss.
    if (!this.isOnline) return;
    if ('watch' in message || 'feed' in message) {
      this.watches.receive(message);
    } else if ('status' in message) {
      if (message.error) message.error.id ??= `${this.#welcome?.id}-${message.seq}`;
      this.requests.settle(message, this.#events.beforeReply());
      if (message.seq !== null) this.#replies.push(message.seq);
      this.#acknowledgeSoon();
    } else if ('progress' in message) {
      this.requests.progress(message.seq, message.progress);
    } else if ('auth' in message) {
      this.#authChanged(message.auth);
    } else if ('drain' in message) {
      this.#draining = true;
    } else if (!('pong' in message)) {
      this.#pushes++;
      this.#acknowledgeSoon();
      this.#events.push(message);
    }
    if (this.#draining) this.flushSoon();
  }

  #welcomed(welcome: Welcome): void {
    const wasLost = this.#welcome !== undefined && !welcome.resumed;
    const missed = welcome.resumed && welcome.pushes > this.#pushes;
    this.#welcome = welcome;
    this.#pushes = this.#acknowledgedPushes = welcome.pushes;
    this.#reconnector.established();
    if (wasLost) this.requests.linkLost();
    this.#authChanged(welcome.auth, wasLost);
    this.#become('online');
    this.flushSoon();
    if (wasLost || missed) this.#events.push({ gap: wasLost ? 'link_lost' : 'overflow' });
  }

  #authChanged(auth: Auth, isNewLink = false): void {
    const user = auth.user as { _id?: unknown; id?: unknown } | null;
    const userId = user?._id ?? user?.id;
    // The server orders a sign-in or sign-out among this client's requests. After any other change of user, such as
    // an expired login, the requests that wait were made for the previous user and must not write as the new one.
    const isUnasked = isNewLink ? userId !== this.#userId : auth.reason !== 'request' && this.token && !user;
    if (isUnasked && userId && this.#userId) this.requests.rejectAll('another user has signed in');
    else if (isUnasked) this.requests.userLost();
    this.#userId = userId;
    this.token = auth.token;
    this.#events.auth(auth);
  }

  #lost(reason: string): void {
    if (reason === 'unsupported_version') return this.end('the server speaks another version of the protocol');
    this.#draining = false;
    this.#replies = [];
    this.#cancels = [];
    this.requests.rewind();
    this.#become('offline', reason);
    this.watches.rewind();
  }

  #become(state: State, reason?: string): void {
    if (this.state === state || this.state === 'ended') return;
    this.state = state;
    this.#events.state(state, reason);
  }

  #acknowledgeSoon(): void {
    if (this.#unacknowledged() >= ACK_EVERY) this.flushSoon();
    this.#ackTimer ??= setTimeout(() => {
      this.#ackTimer = undefined;
      this.#flush(true);
    }, ACK_DELAY);
  }

  #unacknowledged(): number {
    return this.#replies.length + this.#pushes - this.#acknowledgedPushes;
  }

  #flush(mustAcknowledge = false): void {
    this.#flushing = false;
    if (!this.isOnline || !this.#welcome) return;
    const { maxFrameBytes } = this.#welcome;
    // Watches go after requests, so that a watch started just after a sign-in runs as the new user.
    const messages = this.#draining
      ? this.#cancels
      : this.#cancels.concat(this.requests.takeDue(maxFrameBytes), this.watches.takeDue(maxFrameBytes));
    const isLeaving = this.#draining && this.requests.inFlight === 0;
    this.#cancels = [];
    const usualBatch = messages.length > 0 ? ACK_ALONG_EVERY : ACK_EVERY;
    if (this.#unacknowledged() >= (mustAcknowledge || isLeaving ? 1 : usualBatch)) {
      // Acknowledgements go last, so that a request which is being sent again still finds its stored reply.
      do messages.push(JSON.stringify({ ack: this.#replies.splice(0, ACK_EVERY), pushes: this.#pushes }));
      while (this.#replies.length > 0);
      this.#acknowledgedPushes = this.#pushes;
    }
    for (const frame of toFrames(messages, maxFrameBytes)) this.#reconnector.send(frame);
    if (isLeaving) this.#reconnector.reconnect('shutting_down', false);
  }
}
