import { WebSocket } from 'ws';
import { CLOSE_CODES } from '../../protocol/messages.ts';
import type { Connection } from './connection.ts';

const REASONS = new Map<number | undefined, string>(Object.entries(CLOSE_CODES).map(([name, code]) => [code, name]));

/** ws' socket, with its events sent straight to a Connection: no listener or closure for each client. */
export class ServerWebSocket extends WebSocket {
  connection: Connection | undefined;

  /** ws gives no reason when it closes over a frame that is too large or malformed. */
  override close(code?: number, reason?: string | Buffer): void {
    super.close(code, reason ?? REASONS.get(code));
  }

  override emit(event: string | symbol, first?: unknown, second?: unknown): boolean {
    const { connection } = this;
    if (!connection) return false;
    if (event === 'message') connection.receive(first as Buffer, second as boolean);
    else if (event === 'pong') connection.alive = true;
    else if (event === 'ping') connection.pinged();
    else if (event === 'close') connection.closed(first as number);
    // An 'error' needs nothing: ws has begun to close the socket, and 'close' follows.
    return true;
  }
}
