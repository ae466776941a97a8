import type { Timer } from '../../base/clock.ts';
import { RequestError } from '../../protocol/errors.ts';
import type { RequestMessage } from '../../protocol/messages.ts';
import { OVERLOADED, tooManyWaiting, tooMuchData } from '../../router/capacity.ts';
import { errorFromThrown, errorOutcome } from '../../router/errors.ts';
import type { Outcome } from '../../router/outcome.ts';
import { type QueueOwner, RequestQueue, type Task } from '../../router/request-queue.ts';
import { RequestRun, type RunListener } from '../../router/request-run.ts';
import type { Match } from '../../router/route-table.ts';
import { exceeds, rateLimited, replyTooLarge } from './limits.ts';
import type { Link, LinkHost } from './link.ts';
import { sendWhenThereIsRoom } from './read-replies.ts';

/** A write that was running when its link left the node, and is finishing there. */
export interface RunningWrite {
  seq: number;
  node: string;
  ordered: boolean;
  /** At most this many milliseconds remain. */
  timeout: number;
}

export interface RequestsCopy {
  highestSeq: number;
  /** Writes that were received but never started, and so may run when they come again. */
  unstarted: number[];
  running: RunningWrite[];
}

/** Holds the place of a write that runs on another node, so that later writes wait and a repeat joins it. */
interface RemoteWrite extends Task {
  readonly running: RunningWrite;
  readonly deadline: Timer;
}

const unknownOutcome = (): RequestError =>
  new RequestError('outcome_unknown', 'The connection was lost, and the server cannot tell whether this write ran');

/** The requests of one link: which may run, in what order, and that no write runs twice. */
export class LinkRequests implements QueueOwner, RunListener {
  readonly #link: Link;
  readonly #host: LinkHost;
  readonly #queue = new RequestQueue(this);
  /** Requests that wait or run here, by seq. A plain client may repeat a seq, so its are their own keys. */
  #open: Map<number | RequestRun, RequestRun> | undefined;
  #openBytes = 0;
  /** The last of the requests that wait for the link's user to be looked up again. */
  #behindUser: Promise<unknown> | undefined;
  #remoteWrites: Map<number, RemoteWrite> | undefined;
  /** A client sends in order, so whatever is not above this has been here before. */
  #highestSeq = -1;
  #unstarted: Set<number> | undefined;
  /** Once the link has moved away: the writes whose replies must follow it. */
  #owed: Set<number> | undefined;

  constructor(link: Link, host: LinkHost) {
    this.#link = link;
    this.#host = host;
  }

  get isChangingUser(): boolean {
    return this.#runs().some(({ route, state }) => route.changesUser && state === 'running');
  }

  get isIdle(): boolean {
    return !this.#open?.size;
  }

  receive(message: RequestMessage, withinRate: boolean, bytes: number): void {
    const { seq } = message;
    const { store } = this.#link;
    const isRepeat = store !== undefined && seq <= this.#highestSeq && !this.#unstarted?.delete(seq);
    if (isRepeat) {
      if (this.#open?.has(seq) || this.#remoteWrites?.has(seq)) return;
      const stored = store.reply(seq);
      if (stored) return this.#link.socket?.send(stored);
    } else if (seq > this.#highestSeq) {
      this.#highestSeq = seq;
    }
    const { runtime } = this.#host;
    const mayHaveRun = isRepeat || message.noWrite === 'outcome_unknown';
    const excess = withinRate ? runtime.capacity.isExceeded && OVERLOADED : rateLimited(this.#host.limits);
    if (excess && !mayHaveRun) return this.#turnAway(seq, excess, false);
    let match: Match;
    try {
      match = runtime.routes.match(message.route);
    } catch (error) {
      // After a deploy, the route may be missing here and have run elsewhere. Within one link it has been tried.
      const isUnknown = message.noWrite === 'outcome_unknown';
      return this.#refuse(seq, isUnknown ? unknownOutcome() : errorFromThrown(runtime, error, message.route), false);
    }
    if (mayHaveRun && !match.route.read) {
      // What follows was meant for whoever this would have signed in, and at any rate not for the user before.
      if (match.route.changesUser && !isRepeat) this.#link.changeUser(undefined, 'revoked');
      return this.#refuse(seq, unknownOutcome(), false);
    }
    if (excess) return this.#turnAway(seq, excess, true);
    const refusal = this.#admit(message, match);
    if (refusal) return this.#refuse(seq, refusal, match.route.read);

    const run = new RequestRun(runtime, this.#link, this, message, match);
    this.#queue.add(run);
    if (run.state === 'settled') return;
    this.#open ??= new Map();
    this.#open.set(store ? seq : run, run);
    run.bytes = bytes;
    this.#openBytes += bytes;
    this.#host.countOpen(1, bytes);
    run.startDeadline();
  }

  /** Starts something that is not a request as a read would be started. */
  afterUserChanges(task: Task): void {
    this.#queue.add(task);
  }

  begin(task: Task): void {
    const pending = task instanceof RequestRun ? this.#link.userPending : undefined;
    if (!pending && !this.#behindUser) return this.#start(task);
    // Later requests queue behind this one, even where they need not wait themselves.
    const started = Promise.all([this.#behindUser, pending]).then(() => {
      if (this.#behindUser === started) this.#behindUser = undefined;
      if (task.state === 'waiting') this.#start(task);
    });
    this.#behindUser = started;
  }

  settled(run: RequestRun, outcome: Outcome): void {
    this.#reply(run.seq, outcome, run.route.read);
    const wasOpen = this.#open?.delete(this.#link.store ? run.seq : run);
    if (wasOpen && this.#open?.size === 0) this.#open = undefined;
    this.#queue.done(run);
    this.#openBytes -= run.bytes;
    if (wasOpen) this.#host.countOpen(-1, run.bytes);
  }

  cancel(seq: number): void {
    this.#open?.get(seq)?.cancel();
    if (this.#remoteWrites?.has(seq)) this.#host.relay({ link: this.#link.id, cancel: seq });
  }

  /** The client is back, and waits only for `open`: it gave up on the rest while it was away. */
  keepOnly(open: ReadonlySet<number>): void {
    const seqs = [...(this.#remoteWrites?.keys() ?? []), ...this.#runs().map(({ seq }) => seq)];
    // Last first, so that ending one does not start another that is about to be cancelled.
    for (const seq of seqs.reverse()) if (!open.has(seq)) this.cancel(seq);
    for (const seq of this.#unstarted ?? []) if (!open.has(seq)) this.#unstarted?.delete(seq);
  }

  /** Nobody waits for the reads any more. Writes that were accepted still run, in order. */
  end(): void {
    for (const run of this.#runs()) if (run.route.read) run.cancel();
    this.giveUpOn(undefined);
  }

  /** Only the writes that are running go on here. The client will send the rest again, to the link's next node. */
  depart(node: string): RequestsCopy {
    const writes = this.#runs().filter(({ route }) => !route.read);
    const own = writes.filter(({ state }) => state === 'running');
    const copy = {
      highestSeq: this.#highestSeq,
      unstarted: [...(this.#unstarted ?? []), ...writes.filter((write) => !own.includes(write)).map(({ seq }) => seq)],
      running: [
        ...Array.from(this.#remoteWrites?.values() ?? [], ({ running }) => running),
        ...own.map(({ seq, route, timeout }) => ({ seq, node, ordered: route.ordered, timeout })),
      ],
    };
    this.#owed = new Set(own.map(({ seq }) => seq));
    for (const run of this.#runs().reverse()) if (!own.includes(run)) run.cancel();
    for (const { deadline } of this.#remoteWrites?.values() ?? []) deadline.close();
    this.#remoteWrites = undefined;
    return copy;
  }

  arrive({ highestSeq, unstarted, running }: RequestsCopy): void {
    this.#highestSeq = highestSeq;
    if (unstarted.length > 0) this.#unstarted = new Set(unstarted);
    for (const write of running) {
      const remote: RemoteWrite = {
        running: write,
        route: { ordered: write.ordered, changesUser: false },
        state: 'running',
        start() {},
        deadline: this.#host.runtime.clock.after(write.timeout, () => this.finishedElsewhere(write.seq, undefined)),
      };
      this.#remoteWrites ??= new Map();
      this.#remoteWrites.set(write.seq, remote);
      this.#queue.add(remote);
    }
  }

  /** Takes the reply of a write that ran on another node, or with none, the news that it will not come. */
  finishedElsewhere(seq: number, text: string | undefined): void {
    const remote = this.#remoteWrites?.get(seq);
    if (!remote) return;
    this.#remoteWrites?.delete(seq);
    remote.deadline.close();
    if (text === undefined) this.#refuse(seq, unknownOutcome(), false);
    else this.#send(seq, text, false);
    this.#queue.done(remote);
  }

  /** Stops waiting for the writes on one node, or on all. */
  giveUpOn(node: string | undefined): void {
    for (const [seq, { running }] of this.#remoteWrites ?? []) {
      if (node === undefined || running.node === node) this.finishedElsewhere(seq, undefined);
    }
  }

  /** Reads take turns. So does a change of user where any wait, since they were sent as the user before it. */
  #start(task: Task): void {
    const link = this.#link;
    if (!(task instanceof RequestRun)) return task.start();
    const { read, changesUser } = task.route;
    if (read || (changesUser && this.#host.runtime.scheduler.waiting(link) > 0)) task.schedule(link);
    else task.start();
  }

  #runs(): RequestRun[] {
    return [...(this.#open?.values() ?? [])];
  }

  #admit({ noWrite }: RequestMessage, { route }: Match): RequestError | undefined {
    const { limits, draining } = this.#host;
    if (noWrite === 'not_sent' && !route.read && !route.changesUser) {
      return new RequestError('not_sent', 'The user was signed out before this write could run');
    }
    if (this.#open !== undefined && this.#open.size >= limits.maxWaiting) return tooManyWaiting(limits);
    // Or one client could use up the whole node's capacity.
    if (this.#openBytes >= limits.maxOpenBytes / 4) return tooMuchData();
    // A linked client is told to hold its requests, so what still comes from it was already on its way.
    if (draining && !this.#link.store) return new RequestError('unavailable', 'The server is shutting down');
    return undefined;
  }

  #refuse(seq: number, error: RequestError, isRead: boolean): void {
    this.#turnAway(seq, errorOutcome(this.#host.runtime, error), isRead);
  }

  #turnAway(seq: number, outcome: Outcome, isRead: boolean): void {
    this.#host.runtime.report(this.#link, seq, '(refused)', outcome.status);
    this.#reply(seq, outcome, isRead);
  }

  #reply(seq: number, { status, failed, json }: Outcome, isRead: boolean): void {
    const { limits } = this.#host;
    const head = `{"seq":${seq},"status":${status}`;
    const text = json === undefined ? `${head}}` : `${head},${failed ? '"error"' : '"data"'}:${json}}`;
    if (exceeds(text, limits.maxUnsentBytes)) return this.#refuse(seq, replyTooLarge(limits), isRead);
    if (this.#owed === undefined) this.#send(seq, text, isRead);
    else if (this.#owed.delete(seq)) this.#host.relay({ link: this.#link.id, reply: [seq, text] });
  }

  #send(seq: number, text: string, isRead: boolean): void {
    const link = this.#link;
    if (!isRead && link.state === 'here') link.store?.addReply(seq, text);
    if (isRead && link.socket) sendWhenThereIsRoom(link, link.socket, text, this.#host);
    else link.socket?.send(text);
  }
}
