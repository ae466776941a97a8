import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import type { Server as HttpServer, IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { WebSocketServer } from 'ws';
import { every, type Timer, within } from '../../base/clock.ts';
import type { Cluster } from '../../base/cluster/cluster.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { RequestError } from '../../protocol/errors.ts';
import { SOCKET_PATH } from '../../protocol/messages.ts';
import type { Identify, Identity } from '../../router/caller.ts';
import { overloaded } from '../../router/capacity.ts';
import { checkOrigin, identifyBearer, isOwnPage } from '../../router/credentials.ts';
import { errorFromThrown } from '../../router/errors.ts';
import type { Connections } from '../connections.ts';
import { Connection } from './connection.ts';
import { Handover } from './handover.ts';
import { Handshake } from './handshake.ts';
import { type LinkParts, Links } from './links.ts';
import { keepUpgrade } from './message-request.ts';
import { OutboxFlusher } from './outbox.ts';
import { mountPrimus } from './primus-internals.ts';
import { refuseUpgrade } from './upgrade.ts';
import { createWebSocketServer, sendEventsTo } from './ws-internals.ts';

const HEARTBEAT = 30_000;
/** How long a stopping server waits for clients to leave by themselves, and then for sockets to close. */
const CLOSE_GRACE = 1000;

export interface SocketOptions extends LinkParts {
  settings: Settings;
  identify: Identify;
  /** Who the login cookie of a request stands for. */
  identifyCookie(request: IncomingMessage): Promise<Identity | undefined>;
  cluster: Cluster;
  connections: Connections;
}

/** What one node holds at present. */
export interface Stats {
  sockets: number;
  links: number;
  /** Links without a socket, waiting to be resumed. */
  absentLinks: number;
  openRequests: number;
  storedReplies: number;
  storedPushes: number;
  storedBytes: number;
  unsentBytes: number;
  rooms: number;
  watches: number;
}

/**
 * The socket transport. Primus takes the upgrade, and frames go from ws straight to a Connection. No Primus spark is
 * made, which keeps the benchmark's heap for an idle connection down. Make it after the HTTP server has its listener.
 */
export class SocketServer {
  readonly links: Links;
  readonly connections = new Set<Connection>();
  readonly #options: SocketOptions;
  readonly #handover: Handover;
  readonly #handshake: Handshake;
  readonly #flusher: OutboxFlusher;
  readonly #webSockets: WebSocketServer;
  readonly #heartbeat: Timer;
  readonly #events = new EventEmitter();
  #closing: Promise<void> | undefined;

  constructor(http: HttpServer, options: SocketOptions) {
    const { runtime, settings, identify, cluster } = options;
    this.#options = options;
    this.links = new Links(options);
    this.#handover = new Handover(this.links, cluster, identify);
    this.#handshake = new Handshake(this.links, this.#handover, identify);
    this.#flusher = new OutboxFlusher(settings.limits.maxUnsentBytes);
    this.#webSockets = createWebSocketServer(settings.limits.maxFrameBytes);
    mountPrimus(http, (request, socket, head) => void this.#upgrade(request, socket, head));
    this.#heartbeat = every(runtime.clock, HEARTBEAT, () => {
      for (const connection of this.connections) connection.heartbeat();
      this.links.sweep();
    });
  }

  stats(): Stats {
    const { byId, bySecret, absent, openRequests, rooms } = this.links;
    const sum = <Item>(items: Iterable<Item>, count: (item: Item) => number | undefined): number =>
      [...items].reduce((total, item) => total + (count(item) ?? 0), 0);
    return {
      sockets: this.connections.size,
      links: byId.size,
      absentLinks: absent.size,
      openRequests,
      storedReplies: sum(bySecret.values(), ({ store }) => store?.replyCount),
      storedPushes: sum(bySecret.values(), ({ store }) => store?.pushes.length),
      storedBytes: sum(bySecret.values(), ({ store }) => store?.bytes),
      unsentBytes: sum(this.connections, ({ outbox }) => outbox.unsentBytes),
      rooms: rooms.roomCount,
      watches: sum(bySecret.values(), ({ watchCount }) => watchCount),
    };
  }

  /** Finishes the requests under way, then closes every socket with a reason that tells clients to come back. */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    const { clock } = this.#options.runtime;
    await this.links.drain();
    for (const connection of this.connections) if (!connection.link?.isResumable) connection.close('shutting_down');
    await within(clock, CLOSE_GRACE, this.#allClosed());
    for (const connection of this.connections) connection.close('shutting_down');
    await this.links.drain();
    await within(clock, CLOSE_GRACE, this.#allClosed());
    for (const connection of this.connections) connection.terminate();
    await this.#allClosed();
    await this.#handover.park();
    for (const link of this.links.byId.values()) this.links.remove(link, 'ended');
    this.#heartbeat.close();
  }

  async #allClosed(): Promise<void> {
    if (this.connections.size > 0) await once(this.#events, 'empty');
  }

  async #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    // Until ws has the socket, nothing else handles its errors.
    socket.on('error', ignore);
    let identity: Identity | undefined;
    try {
      identity = await this.#authorise(request);
    } catch (error) {
      return refuseUpgrade(socket, errorFromThrown(this.#options.runtime, error, SOCKET_PATH));
    }
    socket.off('error', ignore);
    this.#webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      const id = randomBytes(12).toString('base64url');
      const sockets = { webSocket, socket, request: keepUpgrade(request), onClosed: this.#forget };
      const connection = new Connection(sockets, this.#handshake, this.#flusher);
      sendEventsTo(webSocket, connection);
      this.connections.add(connection);
      this.#handshake.onOpen(connection, id, identity);
    });
  }

  readonly #forget = (connection: Connection): void => {
    this.connections.delete(connection);
    if (this.connections.size === 0) this.#events.emit('empty');
  };

  async #authorise(request: IncomingMessage): Promise<Identity | undefined> {
    const { settings, identify, identifyCookie, runtime, connections } = this.#options;
    checkOrigin(request, settings.origins);
    if (runtime.capacity.isExceeded) throw overloaded();
    // Node keeps the address once asked, and could not tell it after the socket has closed.
    connections.admitUpgrade(request.socket, runtime.addressOf(request));
    const identity =
      (await identifyBearer(request, identify)) ??
      (isOwnPage(request, settings.appUrl) ? await identifyCookie(request) : undefined);
    if (this.links.draining) throw new RequestError('unavailable', 'The server is shutting down');
    return identity;
  }
}

function ignore(): void {}
