import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import { RequestError } from '../../protocol/errors.ts';
import { inspect, isCount, isRecord } from '../../protocol/inspect.ts';
import { CLOSE_CODES, type CloseReason, PROTOCOL_VERSION, type WatchMessage } from '../../protocol/messages.ts';
import type { Upgrade } from '../../router/caller.ts';
import { errorOutcome } from '../../router/errors.ts';
import type { Outcome } from '../../router/outcome.ts';
import { checkRouteCall, isAck, isEnvelope, isHello, readRequest } from './envelope.ts';
import type { Handshake } from './handshake.ts';
import { rateLimited, SMALL_FRAME, weightOf } from './limits.ts';
import type { Link } from './link.ts';
import type { Links, ReceivingSocket } from './links.ts';
import { Outbox, type OutboxFlusher, type OutboxOwner } from './outbox.ts';
import type { WebSocketEvents } from './ws-internals.ts';

/** What a browser closes with when its tab is closed or leaves the page. */
const GOING_AWAY = 1001;

/** Refusing costs something too, so a socket that is this many messages beyond its rate is closed. */
const MAX_EXCESS = 12_000;

export interface Sockets {
  webSocket: WebSocket;
  socket: Duplex;
  request: Upgrade;
  /** Told once, when the socket has closed. */
  onClosed(connection: Connection): void;
}

/** One socket. It turns frames into checked messages for its link, and carries what the link sends. */
export class Connection implements ReceivingSocket, OutboxOwner, WebSocketEvents {
  readonly request: Upgrade;
  readonly outbox: Outbox;
  /** Absent between a hello and its welcome, and once the socket has closed. */
  link: Link | undefined;
  compactPresence = false;
  /** Whether anything has arrived since the last heartbeat. */
  #alive = true;
  #state: 'new' | 'plain' | 'resumable' | 'closed' = 'new';
  readonly #webSocket: WebSocket;
  readonly #onClosed: Sockets['onClosed'];
  readonly #links: Links;
  readonly #handshake: Handshake;
  /** A token bucket that holds one second's worth of messages. */
  #allowance: number;
  #excess = 0;
  #refilledAt: number;

  constructor({ webSocket, socket, request, onClosed }: Sockets, handshake: Handshake, flusher: OutboxFlusher) {
    const { links } = handshake;
    this.#handshake = handshake;
    this.request = request;
    this.outbox = new Outbox(socket, this, flusher);
    this.#webSocket = webSocket;
    this.#onClosed = onClosed;
    this.#links = links;
    this.#allowance = links.limits.messagesPerSecond;
    this.#refilledAt = links.runtime.clock.now();
  }

  get isOpen(): boolean {
    return this.#webSocket.readyState === this.#webSocket.OPEN;
  }

  send(text: string): void {
    if (this.#state !== 'closed') this.outbox.add(text);
  }

  close(reason: CloseReason): void {
    if (this.#state === 'closed') return;
    this.#leave(false);
    this.outbox.flush();
    this.#webSocket.close(CLOSE_CODES[reason], reason);
  }

  supersede(): void {
    this.link = undefined;
    this.close('superseded');
  }

  overflowed(): void {
    this.close('slow_reader');
  }

  /** Ends a socket that stayed silent since the last call, and pings any other. */
  heartbeat(): void {
    if (!this.#alive) this.terminate();
    else if (this.isOpen) this.#webSocket.ping();
    this.#alive = false;
  }

  ponged(): void {
    this.#alive = true;
  }

  /** ws has answered with a pong, which counts among the unsent bytes like any other frame. */
  pinged(): void {
    this.#alive = true;
    if (this.outbox.unsentBytes > this.#links.limits.maxUnsentBytes) this.overflowed();
  }

  terminate(): void {
    this.#webSocket.terminate();
  }

  closed(code: number): void {
    this.#leave(code === GOING_AWAY);
    this.#onClosed(this);
  }

  receive(frame: Buffer, isBinary: boolean): void {
    if (this.#state === 'closed') return;
    this.#alive = true;
    if (isBinary) return this.close('binary_frame');
    this.#refill();
    let parsed: unknown;
    try {
      parsed = JSON.parse(frame.toString());
    } catch {
      this.#spend();
      return this.#refuse(
        undefined,
        errorOutcome(this.#links.runtime, new RequestError('bad_json', 'The frame is not JSON')),
      );
    }
    if (this.#state !== 'resumable' || !Array.isArray(parsed)) return this.#take(parsed, weightOf(frame));
    const share = frame.length < SMALL_FRAME ? Math.ceil(frame.length / parsed.length) : undefined;
    for (let index = 0; index < parsed.length && this.#state === 'resumable'; index++) this.#take(parsed[index], share);
  }

  #take(message: unknown, bytes: number | undefined): void {
    const isFirst = this.#state === 'new';
    if (isFirst) this.#state = 'plain';
    if (isRecord(message) && message.seq === undefined) {
      if (isFirst && message.hello !== undefined) return this.#hello(message);
      if (this.#state === 'resumable' && this.#control(message)) return;
    }
    // Primus' own client asks this for `primus.id()`.
    if (message === 'primus::id::') return this.send(JSON.stringify(`primus::id::${this.link?.id}`));
    const withinRate = this.#spend();
    if (this.#state === 'closed') return;
    if (!withinRate && !isEnvelope(message)) return this.#refuse(message, rateLimited(this.#links.limits));
    // `maxDepth` limits the data, so the envelope around it is allowed one more level.
    const request = inspect(message, this.#links.limits.maxDepth, 1) ?? readRequest(message);
    if (request instanceof RequestError) return this.#refuse(message, errorOutcome(this.#links.runtime, request));
    if (!this.link) return this.close('protocol_error');
    // Each request of a large frame is weighed by itself, or one huge request could hide among a thousand tiny ones.
    this.link.requests.receive(request, withinRate, bytes ?? weightOf(Buffer.from(JSON.stringify(request))));
  }

  #watch(message: Record<string, unknown>): void {
    const withinRate = this.#spend();
    if (this.#state === 'closed') return;
    const error = withinRate && (inspect(message, this.#links.limits.maxDepth, 1) ?? checkRouteCall(message));
    if (error) this.send(JSON.stringify({ watch: message.watch, status: error.status, error }));
    else if (this.link) this.link.watch(message as unknown as WatchMessage, withinRate);
    else this.close('protocol_error');
  }

  #spend(): boolean {
    if (this.#allowance >= 1) {
      this.#allowance--;
      return true;
    }
    if (++this.#excess > MAX_EXCESS) this.close('flooding');
    return false;
  }

  #hello(message: Record<string, unknown>): void {
    if (message.hello !== PROTOCOL_VERSION) return this.close('unsupported_version');
    if (!isHello(message)) return this.close('protocol_error');
    this.#state = 'resumable';
    this.outbox.batches = true;
    this.compactPresence = message.compactPresence === true;
    this.#handshake.onHello(this, message);
  }

  /**
   * Handles a message that is not a request, or returns false. Only a watch counts against the rate: the rest add no
   * work.
   */
  #control(message: Record<string, unknown>): boolean {
    if (isAck(message)) this.link?.store?.acknowledge(message.ack, message.pushes);
    else if (isCount(message.cancel)) this.link?.requests.cancel(message.cancel);
    else if (isCount(message.watch)) this.#watch(message);
    else if (isCount(message.unwatch)) this.link?.unwatch(message.unwatch);
    else if (message.ping === true) this.send('{"pong":true}');
    else if (message.bye === true) this.#links.remove(this.link, 'ended');
    else return false;
    return true;
  }

  #refuse(message: unknown, { status, json }: Outcome): void {
    const seq = isRecord(message) && isCount(message.seq) ? message.seq : null;
    this.send(`{"seq":${seq},"status":${status},"error":${json}}`);
  }

  #refill(): void {
    const rate = this.#links.limits.messagesPerSecond;
    const now = this.#links.runtime.clock.now();
    const earned = (Math.max(0, now - this.#refilledAt) * rate) / 1000;
    this.#allowance = Math.min(rate, this.#allowance + earned);
    this.#excess = Math.max(0, this.#excess - earned);
    this.#refilledAt = now;
  }

  #leave(forGood: boolean): void {
    this.#state = 'closed';
    const { link } = this;
    this.link = undefined;
    if (link) this.#links.dropped(link, forGood);
  }
}
