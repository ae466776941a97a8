import { EventEmitter, once } from 'node:events';
import type { Limits } from '../../base/settings/schema.ts';
import type { LoginMonitor } from '../../features/live/login-monitor.ts';
import type { Rooms } from '../../features/live/rooms.ts';
import type { SharedWatches } from '../../features/live/shared-watches.ts';
import type { Runtime } from '../../router/caller.ts';
import type { Link } from './link.ts';
import type { LinkHost, LinkSocket, Relayed } from './link-types.ts';

/** A socket, which passes the messages that it receives to `link`. */
export interface ReceivingSocket extends LinkSocket {
  link: Link | undefined;
}

export type LinkParts = Pick<LinkHost, 'runtime' | 'rooms' | 'sharedWatches' | 'loginMonitor'>;

/** The links of one node, with or without a socket. */
export class Links extends EventEmitter<{ idle: []; empty: []; relay: [Relayed] }> implements LinkHost {
  readonly runtime: Runtime;
  readonly limits: Limits;
  readonly rooms: Rooms;
  readonly sharedWatches: SharedWatches;
  readonly loginMonitor: LoginMonitor;
  /** The links that can be resumed. */
  readonly bySecret = new Map<string, Link>();
  /** The links without a socket, longest gone first. */
  readonly absent = new Set<Link>();
  draining = false;
  openRequests = 0;

  constructor({ runtime, rooms, sharedWatches, loginMonitor }: LinkParts) {
    super();
    this.runtime = runtime;
    this.limits = runtime.services.settings.limits;
    this.rooms = rooms;
    this.sharedWatches = sharedWatches;
    this.loginMonitor = loginMonitor;
  }

  /** `Rooms` already lists every link by its id, so there is no second map. */
  get byId(): ReadonlyMap<string, Link> {
    return this.rooms.members as Map<string, Link>;
  }

  add(link: Link): void {
    this.rooms.add(link);
    if (link.isResumable) this.bySecret.set(link.secret, link);
  }

  /** Puts a link on a socket, in place of any that it had. */
  attach(link: Link, socket: ReceivingSocket): void {
    this.#release(link);
    this.absent.delete(link);
    link.attach(socket);
    socket.link = link;
  }

  dropped(link: Link, forGood: boolean): void {
    link.detach();
    if (forGood || !link.isResumable) return this.remove(link, 'ended');
    this.absent.add(link);
    this.rooms.absent(link);
    link.whenExpired(() => this.remove(link, 'ended'));
    if (this.absent.size > this.limits.maxAbsentLinks) this.remove(this.absent.values().next().value, 'ended');
  }

  remove(link: Link | undefined, state: 'moved' | 'ended'): void {
    if (link?.state !== 'here') return;
    this.bySecret.delete(link.secret);
    this.absent.delete(link);
    this.#release(link);
    link.stop(state);
    this.rooms.remove(link, state === 'moved');
    if (this.bySecret.size === 0) this.emit('empty');
  }

  /** Frees what a connected client has left unacknowledged for as long as an absent one could. */
  sweep(): void {
    const now = this.runtime.clock.now();
    for (const link of this.bySecret.values()) if (link.socket) link.store?.age(now, this.limits.linkLifetime);
  }

  countOpen(change: 1 | -1, bytes: number): void {
    this.runtime.capacity.count(change, change * bytes);
    this.openRequests += change;
    if (this.draining && this.openRequests === 0) this.emit('idle');
  }

  relay(relayed: Relayed): void {
    this.emit('relay', relayed);
  }

  /** Asks the resumable clients to send no more, and resolves once every request has its reply. */
  async drain(): Promise<void> {
    this.draining = true;
    for (const link of this.bySecret.values()) link.socket?.send('{"drain":true}');
    if (this.openRequests > 0) await once(this, 'idle');
  }

  /** Takes a link off its socket, which may be half open and would otherwise linger until a heartbeat. */
  #release(link: Link): void {
    const { socket } = link;
    if (!socket) return;
    link.detach();
    socket.supersede();
  }
}
