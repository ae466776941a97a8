import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Logger } from 'pino';
import proxyAddr from 'proxy-addr';
import { networkOf } from '../base/network.ts';
import type { Settings } from '../base/settings/schema.ts';
import { RequestError } from '../protocol/errors.ts';
import { overloaded } from '../router/capacity.ts';

/** Unless a limit is set, these addresses have none: one of them is usually a proxy that TRUST_PROXY does not name. */
const isPrivate = proxyAddr.compile(['loopback', 'linklocal', 'uniquelocal']);
const DEFAULT_PER_ADDRESS = 1000;
/** A connection beyond a limit stays this long, so that its request can be told why. Only so many stay at once. */
const REFUSED_FOR = 5000;
const MAX_REFUSED = 1000;
const LOG_EVERY = 60_000;

/** The open connections of a server, within the limits on all and on those of one address. */
export class Connections {
  /** Each admitted connection, with the network that it counts against, if any. */
  readonly #admitted = new Map<Duplex, string | undefined>();
  readonly #refused = new Map<Duplex, RequestError>();
  readonly #counts = new Map<string, number>();
  readonly #limits: Settings['limits'];
  readonly #isProxy: (address: string, hop: number) => boolean;
  readonly #log: Logger;
  #loggedAt = Number.NEGATIVE_INFINITY;

  constructor({ limits, trustProxy }: Settings, log: Logger) {
    this.#limits = limits;
    this.#isProxy = proxyAddr.compile(trustProxy);
    this.#log = log;
  }

  get sockets(): Socket[] {
    return [...this.#admitted.keys(), ...this.#refused.keys()] as Socket[];
  }

  follow(server: Server): void {
    const forget = (socket: Duplex): void => this.#forget(socket);
    // One listener for all, since a closure for each would show in the benchmark's heap for each connection.
    function closed(this: Duplex): void {
      forget(this);
    }
    server.on('connection', (socket: Socket) => this.#arrived(socket.on('close', closed)));
  }

  /** Why a connection may not be served, if it is one too many. */
  refusalOf(socket: Duplex): RequestError | undefined {
    return this.#refused.get(socket);
  }

  /** For a WebSocket. One that came through a trusted proxy counts from now on against its client's address. */
  admitUpgrade(socket: Duplex, address: string): void {
    const isUncounted = this.#admitted.has(socket) && this.#admitted.get(socket) === undefined;
    const refusal = this.refusalOf(socket) ?? (isUncounted ? this.#count(socket, address) : undefined);
    if (refusal) throw refusal;
  }

  #arrived(socket: Socket): void {
    const isFull = this.#admitted.size >= this.#limits.maxConnections;
    if (isFull) this.#warn('MAX_CONNECTIONS');
    const refusal = isFull ? overloaded() : this.#count(socket, socket.remoteAddress ?? '');
    if (!refusal) return;
    if (this.#refused.size >= MAX_REFUSED) return void socket.destroy();
    this.#refused.set(socket, refusal);
    setTimeout(() => socket.destroy(), REFUSED_FOR).unref();
  }

  #count(socket: Duplex, address: string): RequestError | undefined {
    const { maxConnectionsPerAddress: given } = this.#limits;
    if (this.#isProxy(address, 0) || (given === undefined && isPrivate(address, 0))) {
      this.#admitted.set(socket, undefined);
      return undefined;
    }
    const network = networkOf(address);
    const count = this.#counts.get(network) ?? 0;
    if (count >= (given ?? DEFAULT_PER_ADDRESS)) {
      this.#warn('MAX_CONNECTIONS_PER_ADDRESS', address);
      return new RequestError('too_many_connections', `This address already has ${count} connections`, {
        retryAfter: 1,
      });
    }
    this.#counts.set(network, count + 1);
    this.#admitted.set(socket, network);
    return undefined;
  }

  #forget(socket: Duplex): void {
    const network = this.#admitted.get(socket);
    this.#admitted.delete(socket);
    this.#refused.delete(socket);
    if (network === undefined) return;
    const count = (this.#counts.get(network) ?? 0) - 1;
    if (count > 0) this.#counts.set(network, count);
    else this.#counts.delete(network);
  }

  #warn(limit: string, address?: string): void {
    if (performance.now() - this.#loggedAt < LOG_EVERY) return;
    this.#loggedAt = performance.now();
    this.#log.warn({ address }, `Connections are being refused, because ${limit} is reached`);
  }
}
