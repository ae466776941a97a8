import { type Clock, type Timer, within } from '../../base/clock.ts';
import type { Cluster, Topic } from '../../base/cluster/cluster.ts';
import type { WritesUnderWay } from './writes-under-way.ts';

/** How long to wait for a write under way, or for another node's answer. */
const PATIENCE = 1000;

type Message = { ask: number; collections: readonly string[] } | { answer: number; to: string };

interface Round {
  readonly missing: Set<string>;
  readonly timer: Timer;
  resolve(hasHeardAll: boolean): void;
}

/**
 * Waits until this node has heard of every write that its queries may have seen. A write is in the database before its
 * node hears the acknowledgement, and long before another node does. So each node is asked to answer once its writes
 * under way have ended. A node's messages arrive in order, so the answer comes after the news of those writes.
 */
export class CatchUp {
  readonly #cluster: Cluster;
  readonly #clock: Clock;
  readonly #underWay: WritesUnderWay;
  readonly #topic: Topic<Message>;
  readonly #rounds = new Map<number, Round>();
  /** The nodes that have let a question go unanswered, and have answered none since. Nobody waits for them. */
  readonly #silent = new Set<string>();
  #next: Promise<boolean> | undefined;
  #count = 0;

  constructor(cluster: Cluster, clock: Clock, underWay: WritesUnderWay) {
    this.#cluster = cluster;
    this.#clock = clock;
    this.#underWay = underWay;
    this.#topic = cluster.topic('catch-up', (message: Message, from) => this.#receive(message, from));
    cluster.on('gone', (node) => this.#answered(node, this.#count));
  }

  /**
   * Resolves to false if a node or a write takes too long. Undefined if there is nothing to wait for. Only writes to
   * collections of these names are waited for. The list may grow until the end of this turn.
   */
  wait(collections: readonly string[]): Promise<boolean> | undefined {
    if (this.#next) return this.#next;
    if (!this.#cluster.backend.isUp) return Promise.resolve(false);
    if (this.#cluster.peerCount === 0 && !this.#underWay.ended(collections)) return undefined;
    // All who ask in one turn share a round.
    this.#next = new Promise(setImmediate).then(async () => {
      this.#next = undefined;
      const writes = this.#underWay.ended(collections);
      const own = !writes || within(this.#clock, PATIENCE, writes);
      return (await Promise.all([own, this.#askOthers(collections)])).every(Boolean);
    });
    return this.#next;
  }

  close(): void {
    for (const number of this.#rounds.keys()) this.#end(number, false);
  }

  #askOthers(collections: readonly string[]): Promise<boolean> | boolean {
    const missing = new Set(this.#cluster.peers);
    if (missing.size === 0) return true;
    const number = ++this.#count;
    this.#topic.publish({ ask: number, collections });
    if (this.#silent.size > 0) return false;
    const giveUp = (): void => {
      for (const node of missing) this.#silent.add(node);
      this.#end(number, false);
    };
    return new Promise((resolve) => {
      this.#rounds.set(number, { missing, resolve, timer: this.#clock.after(PATIENCE, giveUp) });
    });
  }

  #receive(message: Message, from: string): void {
    if (from === this.#cluster.node) return;
    if ('ask' in message) {
      const answer = (): void => this.#topic.publish({ answer: message.ask, to: from });
      void Promise.resolve(this.#underWay.ended(message.collections)).then(answer);
    } else if (message.to === this.#cluster.node) {
      this.#answered(from, message.answer);
    }
  }

  /** An answer also serves the earlier questions. */
  #answered(node: string, upTo: number): void {
    this.#silent.delete(node);
    for (const [number, { missing }] of this.#rounds) {
      if (number <= upTo && missing.delete(node) && missing.size === 0) this.#end(number, true);
    }
  }

  #end(number: number, hasHeardAll: boolean): void {
    const round = this.#rounds.get(number);
    this.#rounds.delete(number);
    round?.timer.close();
    round?.resolve(hasHeardAll);
  }
}
