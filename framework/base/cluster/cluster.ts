import { randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import { type Clock, every, type Timer } from '../clock.ts';
import type { Backend } from './backend.ts';

const HEARTBEAT = 2000;
const DEAD_AFTER = 10_000;

/** A message from one node to all. Each node numbers its own from 1, so that a missing one shows. */
export interface NodeMessage {
  from: string;
  number: number;
  topic: string;
  payload: unknown;
}

/** The number of the last message heard from each node. */
export type Position = Record<string, number>;

interface NodeBatch {
  from: string;
  /** The number of the last message before these. */
  after: number;
  /** The messages. Nodes of other releases read this key. */
  notices: [topic: string, payload: unknown][];
  /** The sender may have missed things, and asks everyone to say again what they hold. */
  sync?: boolean;
  leaving?: boolean;
}

export interface Topic<Payload> {
  /** Tells this node's listener at once, and the other nodes' at the end of this turn. */
  publish(payload: Payload): void;
}

interface ClusterEvents {
  /** Messages may have been missed. */
  gap: [];
  /** Some node needs to be told this one's state again. */
  sync: [];
  gone: [node: string];
}

/** The nodes of an app, as one of them sees them: ordered messages, who is alive, and when something was missed. */
export class Cluster extends EventEmitter<ClusterEvents> {
  readonly node = randomBytes(6).toString('base64url');
  readonly backend: Backend;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #listeners = new Map<string, (payload: never, from: string) => void>();
  readonly #peers = new Map<string, { number: number; heardAt: number }>();
  readonly #recorders = new Set<NodeMessage[]>();
  #number = 0;
  #outgoing: NodeBatch['notices'] = [];
  #startedAt = 0;
  #heartbeat: Timer | undefined;

  constructor(backend: Backend, clock: Clock, log: Logger) {
    super();
    this.backend = backend;
    this.#clock = clock;
    this.#log = log;
  }

  get peerCount(): number {
    return this.#peers.size;
  }

  get peers(): Iterable<string> {
    return this.#peers.keys();
  }

  get position(): Position {
    const heard = Array.from(this.#peers, ([node, { number }]) => [node, number]);
    return { ...Object.fromEntries(heard), [this.node]: this.#number };
  }

  async start(): Promise<void> {
    if (!this.backend.isShared) return;
    this.#startedAt = this.#clock.now();
    await this.backend.listen(
      (text) => this.#receive(text),
      () => this.#missed(),
    );
    this.#heartbeat = every(this.#clock, HEARTBEAT, () => this.#beat());
    await this.flush({ sync: true });
  }

  async close(): Promise<void> {
    this.#heartbeat?.close();
    if (this.#heartbeat) await this.flush({ leaving: true });
    await this.backend.close();
  }

  /** A topic has one listener on each node. Its payloads are JSON. */
  topic<Payload>(name: string, listener: (payload: Payload, from: string) => void): Topic<Payload> {
    this.#listeners.set(name, listener);
    return {
      publish: (payload) => {
        if (!this.backend.isShared) return listener(payload, this.node);
        if (this.#outgoing.push([name, payload]) === 1) setImmediate(() => this.#outgoing.length > 0 && this.flush());
        this.#dispatch({ from: this.node, number: ++this.#number, topic: name, payload });
      },
    };
  }

  /** Sends what waits, now. Resolves to how many other nodes were listening, or to undefined if it failed. */
  async flush(flags: Pick<NodeBatch, 'sync' | 'leaving'> = {}): Promise<number | undefined> {
    const messages = this.#outgoing;
    this.#outgoing = [];
    const batch: NodeBatch = { from: this.node, after: this.#number - messages.length, notices: messages, ...flags };
    try {
      return Math.max(0, (await this.backend.broadcast(JSON.stringify(batch))) - 1);
    } catch {
      // The others learn of the loss from the numbers in the next batch that gets through.
      return undefined;
    }
  }

  /** Keeps every message from now on, until the returned function is called for them. */
  record(): () => NodeMessage[] {
    const messages: NodeMessage[] = [];
    this.#recorders.add(messages);
    return () => {
      this.#recorders.delete(messages);
      return messages;
    };
  }

  #receive(text: string): void {
    let batch: NodeBatch;
    try {
      batch = JSON.parse(text);
      if (!Array.isArray(batch.notices)) throw new Error('It has no list of messages');
    } catch (error) {
      return this.#log.warn({ err: error }, 'Ignored a message on Redis that no node sent');
    }
    const { from, after, notices: messages, sync, leaving } = batch;
    if (from === this.node) return;
    const known = this.#peers.get(from);
    // A node that has just started has missed the others' earlier messages, but holds nothing that they could outdate.
    const isNewHere = this.#clock.now() - this.#startedAt < 2 * HEARTBEAT;
    const skipped = known ? after !== known.number : after > 0 && !isNewHere;
    const peer = { number: after, heardAt: this.#clock.now() };
    this.#peers.set(from, peer);
    if (skipped) this.#missed();
    for (const [topic, payload] of messages) this.#dispatch({ from, number: ++peer.number, topic, payload });
    if (sync) {
      this.emit('sync');
      void this.flush();
    }
    if (leaving) this.#forget(from);
  }

  #dispatch(message: NodeMessage): void {
    for (const recorder of this.#recorders) recorder.push(message);
    try {
      this.#listeners.get(message.topic)?.(message.payload as never, message.from);
    } catch (error) {
      this.#log.error({ err: error, topic: message.topic }, 'A message between nodes could not be handled');
    }
  }

  #beat(): void {
    void this.flush();
    const oldest = this.#clock.now() - DEAD_AFTER;
    const dead = [...this.#peers].filter(([, { heardAt }]) => heardAt < oldest);
    for (const [node] of dead) this.#forget(node);
    // A dead node's last messages may never have been sent.
    if (dead.length > 0) this.emit('gap');
  }

  #missed(): void {
    this.emit('gap');
    this.emit('sync');
    void this.flush({ sync: true });
  }

  #forget(node: string): void {
    this.#peers.delete(node);
    this.emit('gone', node);
  }
}
