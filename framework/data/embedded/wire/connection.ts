import type { Socket } from 'node:net';
import { MAX_DOCUMENT_BYTES, MalformedError } from '../bson/codec.ts';
import { type Doc, date, doc, firstKey } from '../bson/values.ts';
import { failure, success } from '../commands/replies.ts';
import { DbError } from '../errors.ts';
import { HEADER_BYTES, MAX_MESSAGE_BYTES, readCommand, wantsReply, writeReply } from './messages.ts';
import { type Credentials, MECHANISM, Scram } from './scram.ts';

type RunCommand = (command: Doc) => Promise<Doc>;

const HELLO = ['hello', 'isMaster', 'ismaster'];
/** The largest message that a client may send before it has authenticated. */
const MAX_HANDSHAKE_BYTES = 16_384;

/** One client. Its commands run one at a time and in order, and the socket is not read while one runs. */
export class Connection {
  readonly #socket: Socket;
  readonly #run: RunCommand;
  readonly #scram: Scram | undefined;
  #state: 'idle' | 'busy' | 'closing' = 'idle';

  constructor(socket: Socket, run: RunCommand, credentials: Credentials | undefined) {
    this.#socket = socket;
    this.#run = run;
    this.#scram = credentials && new Scram(credentials);
  }

  /** Resolves when the connection has ended, for whatever reason. */
  async serve(): Promise<void> {
    // The loop below meets socket errors too; this listener covers one that comes after it.
    this.#socket.on('error', () => this.#socket.destroy());
    try {
      for await (const message of this.#messages()) {
        this.#state = 'busy';
        const reply = await this.#answer(message);
        if (wantsReply(message)) await new Promise((resolve) => this.#socket.write(reply, resolve));
        if (this.#isClosing()) break;
        this.#state = 'idle';
      }
    } catch {
      // The connection was reset, or sent a malformed message, after which the stream cannot be parsed. It is closed.
    }
    this.#socket.destroy();
  }

  /** Closes the connection, after answering the command that is running. */
  close(): void {
    if (this.#state === 'idle') this.#socket.destroy();
    this.#state = 'closing';
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #isClosing(): boolean {
    return this.#state === 'closing';
  }

  get #trusted(): boolean {
    return this.#scram?.authenticated ?? true;
  }

  async *#messages(): AsyncGenerator<Buffer> {
    let chunks: Buffer[] = [];
    let buffered = 0;
    let needed = 4;
    for await (const chunk of this.#socket as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      buffered += chunk.length;
      while (buffered >= needed) {
        const bytes = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
        chunks = [bytes];
        needed = bytes.readInt32LE();
        if (needed < HEADER_BYTES + 10 || needed > (this.#trusted ? MAX_MESSAGE_BYTES : MAX_HANDSHAKE_BYTES)) {
          throw new MalformedError('Bad message length');
        }
        if (buffered < needed) break;
        yield bytes.subarray(0, needed);
        buffered -= needed;
        chunks = buffered > 0 ? [bytes.subarray(needed)] : [];
        needed = 4;
      }
    }
  }

  async #answer(message: Buffer): Promise<Buffer> {
    try {
      return writeReply(message, success(await this.#dispatch(readCommand(message))));
    } catch (error) {
      if (error instanceof MalformedError) throw error;
      return writeReply(message, failure(error));
    }
  }

  #dispatch(command: Doc): Doc | Promise<Doc> {
    const name = firstKey(command);
    if (HELLO.includes(name)) return hello(command);
    if (this.#scram && name === 'saslStart') return this.#scram.start(command);
    if (this.#scram && name === 'saslContinue') return this.#scram.finish(command);
    if (!this.#trusted) throw new DbError('Unauthorized', `Command ${name} requires authentication`);
    return this.#run(command);
  }
}

/** A standalone MongoDB 8.0. With no topologyVersion, drivers poll instead of holding a streaming connection. */
function hello(command: Doc): Doc {
  return doc({
    helloOk: true,
    [command.has('hello') ? 'isWritablePrimary' : 'ismaster']: true,
    maxBsonObjectSize: MAX_DOCUMENT_BYTES,
    maxMessageSizeBytes: MAX_MESSAGE_BYTES,
    maxWriteBatchSize: 100_000,
    localTime: date(Date.now()),
    logicalSessionTimeoutMinutes: 30,
    minWireVersion: 0,
    maxWireVersion: 25,
    readOnly: false,
    saslSupportedMechs: command.has('saslSupportedMechs') ? [MECHANISM] : undefined,
  });
}
