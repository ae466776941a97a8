import { randomBytes } from 'node:crypto';
import { type Hello, PROTOCOL_VERSION, type Resume, type Welcome } from '../../protocol/messages.ts';
import type { Identify, Identity } from '../../router/caller.ts';
import type { Handover } from './handover.ts';
import { Link } from './link.ts';
import type { LinkStore } from './link-store.ts';
import type { Links, ReceivingSocket } from './links.ts';

/** Gives each new socket its link. */
export class Handshake {
  readonly links: Links;
  readonly #handover: Handover;
  readonly #identify: Identify;

  constructor(links: Links, handover: Handover, identify: Identify) {
    this.links = links;
    this.#handover = handover;
    this.#identify = identify;
  }

  /** A socket starts with a plain link, because a plain client sends no hello and must get pushes from the start. */
  onOpen(socket: ReceivingSocket, id: string, identity: Identity | undefined): void {
    const link = new Link(this.links, id, socket.request);
    if (identity) link.changeUser(identity);
    this.links.add(link);
    this.links.attach(link, socket);
  }

  /** Answers a hello with the link that it asks for, or else with a new one. */
  onHello(socket: ReceivingSocket, hello: Hello): void {
    const plain = socket.link as Link;
    socket.link = undefined;
    plain.detach();
    this.links.remove(plain, 'ended');
    this.#answer(socket, hello, plain).catch((error: unknown) => {
      this.links.runtime.log.error({ err: error }, 'The handshake with a client failed');
      socket.close('try_again');
    });
  }

  async #answer(socket: ReceivingSocket, { token, resume }: Hello, plain: Link): Promise<void> {
    const { links } = this;
    if (links.draining) return socket.close('shutting_down');
    if (resume) {
      const found = links.bySecret.get(resume.secret) ?? (await this.#handover.fetch(resume, socket.request));
      if (typeof found === 'string') return socket.close(found);
      if (found) return this.#resume(found, socket, resume);
    }
    // A browser's token may have run out while its cookie, which came with the upgrade, is still good.
    const identity = (token === undefined ? undefined : await this.#identify(token)) ?? plain.identity;
    if (links.draining) return socket.close('shutting_down');
    if (!socket.isOpen) return;
    const secret = randomBytes(18).toString('base64url');
    const link = new Link(links, plain.id, socket.request, { secret, epoch: 0, attempt: 0 });
    link.changeUser(identity, identity || token === undefined ? 'request' : 'expired');
    links.add(link);
    this.#welcome(link, socket, false);
  }

  #resume(link: Link, socket: ReceivingSocket, resume: Resume): void {
    if (this.links.draining || link.state !== 'here' || !socket.isOpen) return socket.close('try_again');
    if (resume.attempt <= link.attempt) return socket.close('superseded');
    link.resume(resume);
    this.#welcome(link, socket, true);
    if (link.socket) this.links.rooms.back(link);
  }

  #welcome(link: Link, socket: ReceivingSocket, resumed: boolean): void {
    const { runtime, limits } = this.links;
    // Reading `auth` may find the token expired, which can add pushes, so it comes before they are counted.
    const { auth, secret, epoch } = link;
    const store = link.store as LinkStore;
    const welcome: Welcome = {
      welcome: PROTOCOL_VERSION,
      id: link.id,
      secret,
      epoch,
      resumed,
      pushes: store.pushesBefore,
      auth,
      maxFrameBytes: limits.maxFrameBytes,
    };
    this.links.attach(link, socket);
    socket.send(runtime.serialise(welcome) as string);
    for (const push of store.pushes) socket.send(push.text);
  }
}
