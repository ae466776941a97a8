import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { type Hello, PROTOCOL_VERSION, type Resume, type Welcome } from '../protocol/messages.ts';
import type { Identity, Runtime } from '../router/caller.ts';
import type { Limits } from '../settings/schema.ts';
import { type Line, Link, type LinkHost } from './link.ts';
import { LinkStore } from './link-store.ts';

/** Resolves to undefined for a token that is not good, and rejects where that cannot be told. */
export type Identify = (token: string) => Promise<Identity | undefined>;

export interface Greeter extends Line {
  readonly isOpen: boolean;
}

/** The links of one server: how they begin, move from socket to socket, and end. */
export class Links implements LinkHost {
  readonly runtime: Runtime;
  readonly limits: Limits;
  readonly all = new Set<Link>();
  draining = false;
  openRequests = 0;
  readonly #identify: Identify;
  readonly #bySecret = new Map<string, Link>();
  /** The links without a socket, longest gone first. */
  readonly #away = new Set<Link>();
  readonly #events = new EventEmitter();

  constructor(runtime: Runtime, limits: Limits, identify: Identify) {
    this.runtime = runtime;
    this.limits = limits;
    this.#identify = identify;
  }

  /** Every socket starts with a plain link, since a plain client says nothing before it may be pushed to. */
  open(line: Line, id: string, identity: Identity | undefined): void {
    const link = new Link(this, id, line.request);
    if (identity) link.changeUser(identity);
    this.all.add(link);
    this.#attach(link, line);
  }

  /** Answers a hello with the link that it asks for, or else with a new one. */
  greet(line: Greeter, hello: Hello): void {
    const plain = line.link as Link;
    line.link = plain.line = undefined;
    this.end(plain);
    this.#welcome(line, hello, plain).catch((error: unknown) => {
      this.runtime.log.error({ err: error }, 'A client could not be greeted');
      line.close('try_again');
    });
  }

  dropped(link: Link, forGood: boolean): void {
    link.line = undefined;
    if (forGood || !link.store) return this.end(link);
    this.#away.add(link);
    link.expiry = this.runtime.clock.after(this.limits.linkLifetime, () => this.end(link));
    if (this.#away.size > this.limits.maxAbsentLinks) this.end(this.#away.values().next().value);
  }

  end(link: Link | undefined): void {
    if (!link || !this.all.delete(link)) return;
    this.#bySecret.delete(link.secret);
    this.#away.delete(link);
    this.#release(link);
    link.end();
  }

  /** Frees what a connected client has left unacknowledged for as long as an absent one could. */
  sweep(): void {
    const oldest = this.runtime.clock.now() - this.limits.linkLifetime;
    for (const link of this.all) if (link.line) link.store?.dropOlderThan(oldest);
  }

  countOpen(change: 1 | -1): void {
    this.openRequests += change;
    if (this.draining && this.openRequests === 0) this.#events.emit('idle');
  }

  /** Asks linked clients to send no more, and resolves once every request has its reply. */
  async drain(): Promise<void> {
    this.draining = true;
    for (const link of this.all) if (link.store) link.line?.send('{"drain":true}');
    if (this.openRequests > 0) await once(this.#events, 'idle');
  }

  async #welcome(line: Greeter, { token, resume }: Hello, plain: Link): Promise<void> {
    if (this.draining) return line.close('shutting_down');
    const known = resume && this.#bySecret.get(resume.secret);
    if (known) return this.#resume(known, line, resume);

    const identity = token === undefined ? plain.identity : await this.#identify(token);
    if (this.draining) return line.close('shutting_down');
    if (!line.isOpen) return;
    const link = new Link(this, plain.id, line.request);
    link.changeUser(identity, identity || token === undefined ? 'request' : 'expired');
    link.store = new LinkStore(this.limits.maxStoredBytes);
    link.secret = randomBytes(18).toString('base64url');
    this.all.add(link);
    this.#bySecret.set(link.secret, link);
    this.#sendWelcome(link, line, false);
  }

  #resume(link: Link, line: Line, resume: Resume): void {
    if (resume.attempt <= link.attempt) return line.close('superseded');
    link.attempt = resume.attempt;
    this.#release(link);
    this.#away.delete(link);
    link.expiry?.close();
    link.expiry = undefined;
    link.request = line.request;
    link.keepOnly(new Set(resume.open), resume.pushes);
    this.#sendWelcome(link, line, true);
  }

  #sendWelcome(link: Link, line: Line, resumed: boolean): void {
    const store = link.store as LinkStore;
    const welcome: Welcome = {
      welcome: PROTOCOL_VERSION,
      secret: link.secret,
      epoch: link.epoch,
      resumed,
      pushes: store.pushesBefore,
      auth: link.auth,
      maxFrameBytes: this.limits.maxFrameBytes,
    };
    this.#attach(link, line);
    line.send(this.runtime.serialise(welcome) as string);
    for (const push of store.pushes) line.send(push.text);
  }

  #attach(link: Link, line: Line): void {
    link.line = line;
    line.link = link;
  }

  /** Takes a link off its socket, which may be half open and would otherwise linger until a heartbeat. */
  #release(link: Link): void {
    const { line } = link;
    if (!line) return;
    link.line = line.link = undefined;
    line.close('superseded');
  }
}
