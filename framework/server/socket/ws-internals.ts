/**
 * All that Sparkgap assumes of ws beyond its documented interface. Tested with ws 8.23.
 *
 * - ws reports what happens on a socket through that socket's `emit`, and closes over a bad frame through its `close`.
 * - Without compression, ws writes each of its own frames whole and at once, so our frames may go to the same stream.
 */
import { WebSocket, WebSocketServer } from 'ws';
import { SetupError } from '../../base/setup-error.ts';
import { CLOSE_CODES } from '../../protocol/messages.ts';

export interface WebSocketEvents {
  receive(frame: Buffer, isBinary: boolean): void;
  ponged(): void;
  pinged(): void;
  closed(code: number): void;
}

const REASONS = new Map<number | undefined, string>(Object.entries(CLOSE_CODES).map(([name, code]) => [code, name]));

class ServerWebSocket extends WebSocket {
  events: WebSocketEvents | undefined;
  hasEmittedOpen = false;

  /** ws gives no reason when it closes over a frame that is too large or malformed. */
  override close(code?: number, reason?: string | Buffer): void {
    super.close(code, reason ?? REASONS.get(code));
  }

  /** Five listeners on each socket would add about 370 bytes to the benchmark's heap for an idle connection. */
  override emit(event: string | symbol, first?: unknown, second?: unknown): boolean {
    const { events } = this;
    if (event === 'open') this.hasEmittedOpen = true;
    if (!events) return false;
    if (event === 'message') events.receive(first as Buffer, second as boolean);
    else if (event === 'pong') events.ponged();
    else if (event === 'ping') events.pinged();
    else if (event === 'close') events.closed(first as number);
    // An 'error' needs nothing: ws has begun to close the socket, and 'close' follows.
    return true;
  }
}

export function createWebSocketServer(maxPayload: number): WebSocketServer {
  const options = { noServer: true, clientTracking: false, perMessageDeflate: false, maxPayload };
  return new WebSocketServer({ ...options, WebSocket: ServerWebSocket });
}

/** Throws if either assumption fails, since clients would otherwise connect and never be heard. */
export function sendEventsTo(webSocket: WebSocket, events: WebSocketEvents): void {
  const own = webSocket as ServerWebSocket;
  if (!own.hasEmittedOpen || own.extensions !== '') {
    throw new SetupError(
      'This version of ws does not report its events or write its frames as Sparkgap needs. Use ws 8.',
    );
  }
  own.events = events;
}

/** An unmasked, final text frame (RFC 6455, section 5.2). ws' `send` would frame a push again for each receiver. */
export function textFrame(text: string): Buffer {
  const length = Buffer.byteLength(text);
  const start = length < 126 ? 2 : length < 65536 ? 4 : 10;
  const frame = Buffer.allocUnsafe(start + length);
  frame[0] = 0x81;
  frame[1] = start === 2 ? length : start === 4 ? 126 : 127;
  if (start === 4) frame.writeUInt16BE(length, 2);
  if (start === 10) frame.writeBigUInt64BE(BigInt(length), 2);
  frame.write(text, start, length === text.length ? 'latin1' : 'utf8');
  return frame;
}
