import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { within } from '../../base/clock.ts';
import type { Cluster, NodeMessage, Topic } from '../../base/cluster/cluster.ts';
import { encodePush } from '../../features/live/member.ts';
import type { Resume } from '../../protocol/messages.ts';
import type { Identify, Upgrade } from '../../router/caller.ts';
import type { Link } from './link.ts';
import { type LinkCopy, pack, unpack } from './link-copy.ts';
import type { Relayed } from './link-types.ts';
import type { Links } from './links.ts';

/** How long to wait for the other nodes to say whether they hold a link. */
const ANSWER_WITHIN = 4000;
/** How long a stopping node waits for its clients to turn up elsewhere, before it leaves their links in Redis. */
const COLLECT_WITHIN = 2000;
const RELAY = 'link';

type Refusal = 'try_again' | 'superseded';
type ClaimResult = LinkCopy | Refusal | null;

interface Claim {
  readonly attempt: number;
  answered(answer: ClaimResult): void;
}

/**
 * Moves links between nodes. A link lives in the memory of one node at a time, so a request never waits for Redis,
 * and nothing that Redis forgets or repeats can make a write run twice. When a client turns up here, this node asks
 * all the others, and the holder gives the link up. Where that fails the link is lost, and the client is told.
 */
export class Handover {
  readonly #links: Links;
  readonly #cluster: Cluster;
  readonly #identify: Identify;
  readonly #claimTopic: Topic<{ secret: string; attempt: number }>;
  readonly #resultTopic: Topic<{ secret: string; attempt: number; to: string; answer: ClaimResult }>;
  /** The links on their way here, by secret. */
  readonly #claims = new Map<string, Claim>();
  /** Links that have moved away while a write of theirs runs on here. */
  readonly #departed = new Set<Link>();
  #parking = false;
  #gaps = 0;

  constructor(links: Links, cluster: Cluster, identify: Identify) {
    this.#links = links;
    this.#cluster = cluster;
    this.#identify = identify;
    this.#claimTopic = cluster.topic('ask', ({ secret, attempt }, from) => {
      if (from !== cluster.node)
        this.#resultTopic.publish({ secret, attempt, to: from, answer: this.#release(secret, attempt) });
    });
    this.#resultTopic = cluster.topic('answer', ({ secret, attempt, to, answer }) => {
      const claim = this.#claims.get(secret);
      if (to === cluster.node && claim?.attempt === attempt) claim.answered(answer);
    });
    links.on('relay', cluster.topic<Relayed>(RELAY, (relayed) => this.#apply(relayed)).publish);
    cluster.on('gone', (node) => this.#stopWaitingFor(node));
    cluster.on('gap', () => {
      this.#gaps++;
      this.#stopWaitingFor();
    });
  }

  /** Brings a link here. Resolves to undefined if it is lost, or to the reason why this socket cannot have it now. */
  async fetch({ secret, epoch, attempt }: Resume, request: Upgrade): Promise<Link | Refusal | undefined> {
    const { backend } = this.#cluster;
    if (!backend.isShared || !backend.isUp) return undefined;
    if (this.#claims.has(secret)) return 'try_again';
    // Whatever is pushed while the link is on its way reaches neither node's rooms, so it is kept for the link.
    const recorded = this.#cluster.record();
    const gaps = this.#gaps;
    try {
      const answer = await this.#claim(secret, attempt);
      if (typeof answer === 'string') return answer;
      const copy = answer ?? (await this.#collect(secret));
      // Redis, restored from a snapshot, may hold a copy from before writes that the client has since sent.
      if (!copy || copy.epoch < epoch) return undefined;
      const identity = copy.token === undefined ? undefined : await this.#identify(copy.token);
      const link = unpack(copy, this.#links, request, identity);
      this.#catchUp(
        link,
        recorded().filter(({ from, number }) => number > (copy.position[from] ?? 0)),
      );
      if (!answer || gaps !== this.#gaps) {
        link.deliver(encodePush('{"gap":"cluster"}', this.#links.runtime.clock.now()));
        link.requests.giveUpOnRemote();
      }
      this.#links.dropped(link, false);
      return link;
    } finally {
      recorded();
      this.#claims.delete(secret);
    }
  }

  /** For a stopping node: the links that no other node has asked for are left in Redis. */
  async park(): Promise<void> {
    const links = this.#links;
    const { backend, node, peerCount } = this.#cluster;
    if (!backend.isShared) return;
    if (peerCount > 0 && links.bySecret.size > 0)
      await within(links.runtime.clock, COLLECT_WITHIN, once(links, 'empty'));
    this.#parking = true;
    const copies = [...links.bySecret.values()].map((link) => pack(link, links, node, {}));
    await Promise.allSettled(
      copies.map((copy) => backend.put(keyOf(copy.secret), JSON.stringify(copy), links.limits.linkLifetime)),
    );
    this.#parking = false;
  }

  /** Resolves to the link, to a refusal, or to null once every node has said that it has no such link. */
  async #claim(secret: string, attempt: number): Promise<ClaimResult> {
    let result: ClaimResult = null;
    let missing = 0;
    let isCounted = false;
    const settled = new Promise<void>((resolve) => {
      const answered = (answer: ClaimResult): void => {
        // Another node that is claiming the same link answers 'try_again'. The holder's copy overrides that.
        if (result === null || (answer !== null && typeof answer === 'object')) result = answer;
        if ((--missing === 0 && isCounted) || (result !== null && typeof result === 'object')) resolve();
      };
      this.#claims.set(secret, { attempt, answered });
      this.#claimTopic.publish({ secret, attempt });
      this.#cluster.flush().then((others = 0) => {
        isCounted = true;
        missing += others;
        if (missing <= 0) resolve();
      });
    });
    await within(this.#links.runtime.clock, ANSWER_WITHIN, settled);
    return result;
  }

  async #collect(secret: string): Promise<LinkCopy | undefined> {
    const text = await this.#cluster.backend.take(keyOf(secret)).catch(() => undefined);
    return text === undefined ? undefined : JSON.parse(text);
  }

  #release(secret: string, attempt: number): ClaimResult {
    const link = this.#links.bySecret.get(secret);
    if (!link) return this.#parking || this.#claims.has(secret) ? 'try_again' : null;
    if (attempt <= link.attempt) return 'superseded';
    // A running sign-in could not change the user of a link on another node. It is short, so the client can wait.
    if (link.requests.isChangingUser) return 'try_again';
    const copy = pack(link, this.#links, this.#cluster.node, this.#cluster.position);
    if (!link.requests.isIdle) this.#departed.add(link);
    return copy;
  }

  #catchUp(link: Link, messages: NodeMessage[]): void {
    for (const message of messages) {
      const relayed = message.payload as Relayed;
      if (message.topic === RELAY && relayed.link === link.id) this.#apply(relayed);
      else this.#links.rooms.catchUp(link, message);
    }
  }

  #apply({ link: id, reply, progress, push, join, leave, cancel }: Relayed): void {
    if (cancel !== undefined) {
      for (const link of this.#departed) if (link.id === id) link.requests.cancel(cancel);
      return;
    }
    // A reply is relayed just before its write stops counting as open, so the link becomes idle a moment later.
    if (reply && this.#departed.size > 0) queueMicrotask(() => this.#forgetIdle());
    const link = this.#links.byId.get(id);
    if (reply) link?.requests.finishedElsewhere(...reply);
    else if (progress) link?.progress(...progress);
    else if (join) link?.join(...join);
    else if (leave) link?.leave(leave);
    else if (push) link?.push(push);
  }

  #forgetIdle(): void {
    for (const link of this.#departed) if (link.requests.isIdle) this.#departed.delete(link);
  }

  #stopWaitingFor(node?: string): void {
    for (const link of this.#links.bySecret.values()) link.requests.giveUpOnRemote(node);
  }
}

/** The key is a hash, so that listing Redis' keys reveals no link's secret. */
const keyOf = (secret: string): string => `link:${createHash('sha256').update(secret).digest('base64url')}`;
