import type { Logger } from 'pino';
import type { Settings } from '../../base/settings/schema.ts';
import { type Draft, mailTemplates, type RenderMail } from './templates.ts';
import { isLocal, openTransport, type Transport } from './transport.ts';

export interface Letter extends Draft {
  /** One address, with no name. */
  to: string;
  subject: string;
}

/** A letter that may leave its subject to a template. */
type AnyLetter = Draft & Pick<Letter, 'to'>;

const ONE_ADDRESS = /^[^\s@\p{Cc}"(),:;<>[\]\\]+@[^\s@\p{Cc}"(),:;<>[\]\\]+$/u;

/**
 * `server.mail`.
 *
 * ```ts
 * await server.mail.send({ to, subject: 'Welcome', template: 'welcome', data: { link: server.mail.link('/notes') } });
 * ```
 */
export class Mail {
  readonly #settings: Settings;
  readonly #log: Logger;
  readonly #render: RenderMail;
  readonly #pending = new Set<Promise<unknown>>();
  #transport: Promise<Transport> | undefined;
  #ownUrl: string | undefined;

  constructor(settings: Settings, log: Logger) {
    this.#settings = settings;
    this.#log = log;
    this.#render = mailTemplates(settings);
  }

  /** The server calls this once it listens. */
  start(url: string): void {
    const { appUrl, smtpUrl } = this.#settings;
    if (isLocal(this.#settings)) {
      this.#ownUrl = url;
      return;
    }
    const missing = [!smtpUrl && 'SMTP_URL', !appUrl && 'APP_URL'].filter(Boolean).join(' and ');
    if (missing) this.#log.warn(`Set ${missing}. Until then no link is mailed, so nobody can reset a password.`);
  }

  /** The public URL of one of the app's paths. It never depends on a request, whose Host header anyone can choose. */
  link(path: string): string {
    if (!path.startsWith('/')) throw new TypeError('mail.link() takes a path of this app, such as "/notes".');
    const url = this.#settings.appUrl ?? this.#ownUrl;
    if (!url) throw new Error('APP_URL is not set, so a mail cannot link to this app.');
    return new URL(url).origin + this.#settings.basePath + path;
  }

  /** Resolves when the SMTP server has taken the mail, and rejects if it has not. */
  send(letter: AnyLetter): Promise<void> {
    return this.#track(this.#deliver(letter));
  }

  /** Runs work that ends in a mail, after the current request's reply. A failure is logged, and a crash loses it. */
  later(work: () => Promise<unknown>): void {
    const done = new Promise((resolve) => setImmediate(resolve)).then(work);
    this.#track(done.catch((error: unknown) => this.#log.error({ err: error }, 'A mail was not sent')));
  }

  /** Resolves when no mail is being sent or waiting in `later`. */
  async idle(): Promise<void> {
    while (this.#pending.size > 0) await Promise.allSettled(this.#pending);
  }

  async close(): Promise<void> {
    await this.idle();
    (await this.#transport)?.close();
  }

  async #deliver({ to, ...draft }: AnyLetter): Promise<void> {
    if (!ONE_ADDRESS.test(to)) throw new TypeError('A mail\'s "to" must be one address, such as reader@example.com.');
    const content = this.#render(draft);
    this.#transport ??= openTransport(this.#settings);
    await (await this.#transport).deliver({ to, ...content });
  }

  #track<Result>(work: Promise<Result>): Promise<Result> {
    const tracked = work.finally(() => this.#pending.delete(tracked));
    this.#pending.add(tracked);
    return tracked;
  }
}
