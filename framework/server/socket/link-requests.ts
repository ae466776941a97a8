import { RequestError } from '../../protocol/errors.ts';
import type { RequestMessage } from '../../protocol/messages.ts';
import { OVERLOADED, tooManyWaiting, tooMuchData } from '../../router/capacity.ts';
import { errorFromThrown, errorOutcome } from '../../router/errors.ts';
import type { Outcome } from '../../router/outcome.ts';
import { type QueueOwner, RequestQueue, type Task } from '../../router/request-queue.ts';
import { RequestRun, type RunListener } from '../../router/request-run.ts';
import type { Match } from '../../router/route-table.ts';
import { exceeds, rateLimited, replyTooLarge } from './limits.ts';
import type { LinkHost, LinkView } from './link-types.ts';
import { sendWhenThereIsRoom } from './read-replies.ts';
import { RemoteWrites, type RunningWrite } from './remote-writes.ts';
import { ACTIONS, classify, type History } from './run-once.ts';

export interface RequestsCopy {
  highestSeq: number;
  /** Writes that were received but never started, and so may run when they come again. */
  unstarted: number[];
  running: RunningWrite[];
}

const unknownOutcome = (): RequestError =>
  new RequestError('outcome_unknown', 'The connection was lost, and the server cannot tell whether this write ran');

/** The requests of one link. It admits them by the rule in run-once.ts, queues them, and sends their replies. */
export class LinkRequests implements History, QueueOwner, RunListener {
  readonly #link: LinkView;
  readonly #host: LinkHost;
  readonly #queue = new RequestQueue(this);
  /**
   * The requests that wait or run here, by seq. A plain client may reuse a seq, so its requests are not keyed by seq.
   */
  #open: Map<number | RequestRun, RequestRun> | undefined;
  #openBytes = 0;
  /** The last of the requests that wait for the link's user to be looked up again. */
  #behindUser: Promise<unknown> | undefined;
  #remoteWrites: RemoteWrites | undefined;
  /** A client numbers its requests in order, so a seq that is not above this has been received before. */
  #highestSeq = -1;
  /** The exceptions: writes that were still waiting when the link left its last node, and never started there. */
  #unstarted: Set<number> | undefined;
  /** Once the link has moved away: the writes whose replies must follow it. */
  #owed: Set<number> | undefined;

  constructor(link: LinkView, host: LinkHost) {
    this.#link = link;
    this.#host = host;
  }

  get isChangingUser(): boolean {
    return this.#runs().some(({ route, state }) => route.changesUser && state === 'running');
  }

  get isIdle(): boolean {
    return !this.#open?.size;
  }

  hasReceived(seq: number): boolean {
    return this.#link.isResumable && seq <= this.#highestSeq && !this.#unstarted?.has(seq);
  }

  isRunning(seq: number): boolean {
    return Boolean(this.#open?.has(seq) || this.#remoteWrites?.has(seq));
  }

  hasReply(seq: number): boolean {
    return this.#link.store?.reply(seq) !== undefined;
  }

  receive(message: RequestMessage, withinRate: boolean, bytes: number): void {
    const { seq } = message;
    const state = classify(message, this);
    this.#highestSeq = Math.max(this.#highestSeq, seq);
    this.#unstarted?.delete(seq);
    switch (ACTIONS[state]) {
      case 'run':
        return this.#run(message, withinRate, bytes);
      case 'await-reply':
        return;
      case 'resend-reply':
        return this.#link.socket?.send(this.#link.store?.reply(seq) as string);
      case 'run-only-if-read': {
        const error = this.#errorUnlessRead(message, state === 'orphaned');
        return error ? this.#refuse(seq, error) : this.#run(message, withinRate, bytes);
      }
    }
  }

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
    const wasOpen = this.#open?.delete(this.#keyOf(run));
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
    const seqs = [...(this.#remoteWrites?.seqs ?? []), ...this.#runs().map(({ seq }) => seq)];
    // The newest goes first, so that ending one request does not start another that is about to be cancelled.
    for (const seq of seqs.reverse()) if (!open.has(seq)) this.cancel(seq);
    for (const seq of this.#unstarted ?? []) if (!open.has(seq)) this.#unstarted?.delete(seq);
  }

  /** Nobody waits for the reads any more. Writes that were accepted still run, in order. */
  end(): void {
    for (const run of this.#runs()) if (run.route.read) run.cancel();
    this.giveUpOnRemote();
  }

  /** Only the writes that are running go on here. The client will send the rest again, to the link's next node. */
  depart(node: string): RequestsCopy {
    const writes = this.#runs().filter(({ route }) => !route.read);
    const own = writes.filter(({ state }) => state === 'running');
    const copy = {
      highestSeq: this.#highestSeq,
      unstarted: [...(this.#unstarted ?? []), ...writes.filter((write) => !own.includes(write)).map(({ seq }) => seq)],
      running: [
        ...(this.#remoteWrites?.handOver() ?? []),
        ...own.map(({ seq, route, timeout }) => ({ seq, node, ordered: route.ordered, timeout })),
      ],
    };
    this.#owed = new Set(own.map(({ seq }) => seq));
    for (const run of this.#runs().reverse()) if (!own.includes(run)) run.cancel();
    return copy;
  }

  arrive({ highestSeq, unstarted, running }: RequestsCopy): void {
    this.#highestSeq = highestSeq;
    if (unstarted.length > 0) this.#unstarted = new Set(unstarted);
    if (running.length === 0) return;
    this.#remoteWrites = new RemoteWrites(running, this.#queue, this.#host.runtime.clock, (seq, text) =>
      text === undefined ? this.#refuse(seq, unknownOutcome()) : this.#send(seq, text, false),
    );
  }

  /** Takes the reply of a write that ran on another node. */
  finishedElsewhere(seq: number, text: string): void {
    this.#remoteWrites?.finish(seq, text);
  }

  /** Answers `outcome_unknown` to the writes that run on one other node, or on any. */
  giveUpOnRemote(node?: string): void {
    this.#remoteWrites?.giveUp(node);
  }

  /** For a request that may have run already. */
  #errorUnlessRead(message: RequestMessage, isOrphaned: boolean): RequestError | undefined {
    const match = this.#match(message);
    // After a deploy this node may lack a route that the node of the lost link had, and ran.
    if (match instanceof RequestError) return message.noWrite === 'outcome_unknown' ? unknownOutcome() : match;
    if (match.route.read) return undefined;
    // This was a sign-in or sign-out, so the requests behind it must not run as the user who was there before it.
    if (match.route.changesUser && isOrphaned) this.#link.changeUser(undefined, 'revoked');
    return unknownOutcome();
  }

  #run(message: RequestMessage, withinRate: boolean, bytes: number): void {
    const { seq } = message;
    const { runtime, limits } = this.#host;
    // These two come before matching, so that a flood is refused as cheaply as can be.
    if (!withinRate) return this.#turnAway(seq, rateLimited(limits));
    if (runtime.capacity.isExceeded) return this.#turnAway(seq, OVERLOADED);
    const match = this.#match(message);
    if (match instanceof RequestError) return this.#refuse(seq, match);
    const refusal = this.#admit(message, match);
    if (refusal) return this.#refuse(seq, refusal, match.route.read);

    const run = new RequestRun(runtime, this.#link, this, message, match);
    this.#queue.add(run);
    if (run.state === 'settled') return;
    this.#open ??= new Map();
    this.#open.set(this.#keyOf(run), run);
    run.bytes = bytes;
    this.#openBytes += bytes;
    this.#host.countOpen(1, bytes);
    run.startDeadline();
  }

  #match({ route }: RequestMessage): Match | RequestError {
    const { runtime } = this.#host;
    try {
      return runtime.routes.match(route);
    } catch (error) {
      return errorFromThrown(runtime, error, route);
    }
  }

  /**
   * Reads go through the scheduler. A sign-in follows any that wait there, since they were sent as the earlier user.
   */
  #start(task: Task): void {
    const link = this.#link;
    if (!(task instanceof RequestRun)) return task.start();
    const { read, changesUser } = task.route;
    if (read || (changesUser && this.#host.runtime.scheduler.waiting(link) > 0)) task.schedule(link);
    else task.start();
  }

  #keyOf(run: RequestRun): number | RequestRun {
    return this.#link.isResumable ? run.seq : run;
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
    // One client may not use up the whole node's capacity.
    if (this.#openBytes >= limits.maxOpenBytes / 4) return tooMuchData();
    // A resumable client has been told to hold its requests, so what still comes from it was already on its way.
    if (draining && !this.#link.isResumable) return new RequestError('unavailable', 'The server is shutting down');
    return undefined;
  }

  /**
   * A refusal is stored like a write's reply unless the request is known to be a read, so a repeat gets the same one.
   */
  #refuse(seq: number, error: RequestError, isRead = false): void {
    this.#turnAway(seq, errorOutcome(this.#host.runtime, error), isRead);
  }

  #turnAway(seq: number, outcome: Outcome, isRead = false): void {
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
