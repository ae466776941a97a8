import type { Socket } from 'node:net';
import { MAX_DOCUMENT_BYTES, MalformedError } from '../bson/codec.ts';
import { type Doc, Double, date, doc, firstKey } from '../bson/values.ts';
import { asDbError, DbError } from '../errors.ts';
import { HEADER_BYTES, MAX_MESSAGE_BYTES, readCommand, wantsReply, writeReply } from './messages.ts';
import { type Credentials, MECHANISM, Scram } from './scram.ts';

export type Run = (command: Doc) => Promise<Doc>;

const HELLO: readonly string[] = ['hello', 'isMaster', 'ismaster'];
/** All that a client may make the server hold before it has shown the secret. */
const MAX_HANDSHAKE_BYTES: number = 16_384;

/** One client. Its commands run one at a time and in order, and the socket is not read while one runs. */
export class Connection {
  private readonly socket: Socket;
  private readonly run: Run;
  private readonly scram: Scram | undefined;
  private state: 'idle' | 'busy' | 'closing' = 'idle';

  constructor(socket: Socket, run: Run, credentials: Credentials | undefined) {
    this.socket = socket;
    this.run = run;
    this.scram = credentials && new Scram(credentials);
  }

  /** Resolves when the connection has ended, for whatever reason. */
  async serve(): Promise<void> {
    // The loop below meets socket errors too; this listener covers one that comes after it.
    this.socket.on('error', () => this.socket.destroy());
    try {
      for await (const message of this.messages()) {
        this.state = 'busy';
        const reply: Buffer = await this.answer(message);
        if (wantsReply(message)) await new Promise((resolve) => this.socket.write(reply, resolve));
        if (this.isClosing()) break;
        this.state = 'idle';
      }
    } catch {
      // A reset, or a malformed message, after which nothing on this stream can be trusted. Only this client goes.
    }
    this.socket.destroy();
  }

  /** Lets a running command answer first. */
  close(): void {
    if (this.state === 'idle') this.socket.destroy();
    this.state = 'closing';
  }

  destroy(): void {
    this.socket.destroy();
  }

  private isClosing(): boolean {
    return this.state === 'closing';
  }

  private get trusted(): boolean {
    return this.scram?.authenticated ?? true;
  }

  private async *messages(): AsyncGenerator<Buffer> {
    let chunks: Buffer[] = [];
    let held: number = 0;
    let needed: number = 4;
    for await (const chunk of this.socket as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      held += chunk.length;
      while (held >= needed) {
        const bytes: Buffer = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
        chunks = [bytes];
        needed = bytes.readInt32LE();
        if (needed < HEADER_BYTES + 10 || needed > (this.trusted ? MAX_MESSAGE_BYTES : MAX_HANDSHAKE_BYTES)) {
          throw new MalformedError('Bad message length');
        }
        if (held < needed) break;
        yield bytes.subarray(0, needed);
        held -= needed;
        chunks = held > 0 ? [bytes.subarray(needed)] : [];
        needed = 4;
      }
    }
  }

  private async answer(message: Buffer): Promise<Buffer> {
    try {
      return writeReply(message, (await this.dispatch(readCommand(message))).set('ok', new Double(1)));
    } catch (error) {
      if (error instanceof MalformedError) throw error;
      const { message: errmsg, code, codeName, details = [] } = asDbError(error);
      return writeReply(message, new Map([...doc({ ok: new Double(0), errmsg, code, codeName }), ...details]));
    }
  }

  private dispatch(command: Doc): Doc | Promise<Doc> {
    const name: string = firstKey(command);
    if (HELLO.includes(name)) return hello(command);
    if (this.scram && name === 'saslStart') return this.scram.start(command);
    if (this.scram && name === 'saslContinue') return this.scram.finish(command);
    if (!this.trusted) throw new DbError('Unauthorized', `Command ${name} requires authentication`);
    return this.run(command);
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
