/** What the parts of a link know of each other, and of the server around them. */
import type { Limits } from '../../base/settings/schema.ts';
import type { LoginMonitor } from '../../features/live/login-monitor.ts';
import type { Rooms } from '../../features/live/rooms.ts';
import type { SharedWatches } from '../../features/live/shared-watches.ts';
import type { AuthReason, CloseReason } from '../../protocol/messages.ts';
import type { JoinOptions } from '../../router/audience.ts';
import type { Caller, Identity, Runtime, Upgrade } from '../../router/caller.ts';
import type { Task } from '../../router/request-queue.ts';
import type { LinkStore } from './link-store.ts';

/** The socket that a link is on at present. */
export interface LinkSocket {
  readonly request: Upgrade;
  readonly isOpen: boolean;
  /** Whether the client's hello asked for presence in the compact format. */
  readonly compactPresence: boolean;
  readonly outbox: { readonly unsentBytes: number; whenDrained(callback: () => void): void };
  send(text: string): void;
  close(reason: CloseReason): void;
  /** Closes the socket without dropping its link, which has ended or is moving to another socket. */
  supersede(): void;
}

/** A link, as its requests and watches see it. */
export interface LinkView extends Caller {
  readonly state: 'here' | 'moved' | 'ended';
  readonly socket: LinkSocket | undefined;
  /** False for a plain client's link, which ends with its socket and has no store. */
  readonly isResumable: boolean;
  readonly store: LinkStore | undefined;
  /** Set while the user is being loaded again after a write. Requests wait for it. */
  readonly userPending: Promise<unknown> | undefined;
  changeUser(identity: Identity | undefined, reason?: AuthReason): void;
  /** Starts a task once every sign-in and sign-out that the client sent before it is done. */
  afterUserChanges(task: Task): void;
}

/** What a controller does to a link that has since moved to another node, and a cancel going the other way. */
export interface Relayed {
  link: string;
  reply?: [seq: number, text: string];
  progress?: [seq: number, json: string];
  push?: string;
  join?: [room: string, options: JoinOptions, userId: string | null];
  leave?: string;
  cancel?: number;
}

/** What all the links of a server share. */
export interface LinkHost {
  readonly runtime: Runtime;
  readonly limits: Limits;
  readonly rooms: Rooms;
  readonly sharedWatches: SharedWatches;
  readonly loginMonitor: LoginMonitor;
  readonly draining: boolean;
  /** A request that could not be answered at once began, or ended. */
  countOpen(change: 1 | -1, bytes: number): void;
  relay(relayed: Relayed): void;
}
