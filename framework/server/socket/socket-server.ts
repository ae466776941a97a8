import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import type { Server as HttpServer, IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import Primus from 'primus';
import { WebSocketServer } from 'ws';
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
import { refuseUpgrade } from './upgrade.ts';
import { ServerWebSocket } from './web-socket.ts';

const HEARTBEAT = 30_000;
/** How long a stopping server waits for clients to leave by themselves, and then for sockets to close. */
const FAREWELL = 1000;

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
 * Primus, with a transformer of our own: Primus takes the upgrade, and frames go from ws straight to a Connection,
 * which stands in for Primus' spark at a fraction of its memory. Make it after the HTTP server has its request listener.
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
    this.#webSockets = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      perMessageDeflate: false,
      maxPayload: settings.limits.maxFrameBytes,
      WebSocket: ServerWebSocket,
    });
    this.#heartbeat = every(runtime.clock, HEARTBEAT, () => {
      for (const connection of this.connections) connection.heartbeat();
      this.links.sweep();
    });

    // Primus' own pings would reach plain clients as messages. Its middleware serves files and headers that we do not.
    const primus = new Primus(http, {
      transformer: this.#transformer(),
      pathname: SOCKET_PATH,
      pingInterval: false,
      iknowclusterwillbreakconnections: true,
    });
    for (const { name } of [...primus.layers]) primus.remove(name);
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
      watches: sum(bySecret.values(), ({ watches }) => watches?.size),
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
    for (const connection of this.connections) if (!connection.link?.store) connection.close('shutting_down');
    await within(clock, FAREWELL, this.#allClosed());
    for (const connection of this.connections) connection.close('shutting_down');
    await this.links.drain();
    await within(clock, FAREWELL, this.#allClosed());
    for (const connection of this.connections) connection.terminate();
    await this.#allClosed();
    await this.#handover.park();
    for (const link of this.links.byId.values()) this.links.remove(link, 'ended');
    this.#heartbeat.close();
  }

  async #allClosed(): Promise<void> {
    if (this.connections.size > 0) await once(this.#events, 'empty');
  }

  #transformer(): unknown {
    const upgrade = this.#upgrade.bind(this);
    return Primus.Transformer.extend({
      server(): void {
        this.on('upgrade', upgrade);
        this.on('request', (_request, response: ServerResponse) => response.writeHead(426).end('Upgrade Required'));
        this.on('previous::upgrade', (_request, socket: Duplex) => {
          if (this.listenerCount('previous::upgrade') > 1) return;
          socket.on('error', ignore);
          refuseUpgrade(socket, new RequestError('not_found', `The socket is at ${SOCKET_PATH}`));
        });
      },
      // Primus would claim every path that begins so, such as /primus-guide.
      test(request: IncomingMessage & { uri: object }): boolean {
        const isOurs = /^\/primus\/?(\?|$)/.test(request.url ?? '');
        if (isOurs) request.uri = NO_QUERY;
        return isOurs;
      },
    });
  }

  async #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    // Primus hides the request among its own headers, which would make `spark.headers` circular.
    const { 'primus::req::backup': _request, ...headers } = request.headers;
    request.headers = headers;
    // Its listener that would remove it again holds on to the whole request.
    for (const listener of socket.listeners('end'))
      if (listener.name === 'gc') socket.off('end', listener as () => void);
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
      (webSocket as ServerWebSocket).connection = connection;
      this.connections.add(connection);
      this.#handshake.open(connection, id, identity);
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

const NO_QUERY = Object.freeze({});

function ignore(): void {}
