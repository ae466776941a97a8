import type { Redis } from 'ioredis';

/** What nodes share. memory.ts and redis.ts each provide all of it. */
export interface Backend {
  /** False where no other node can be listening, so that nothing need be sent. */
  readonly isShared: boolean;
  readonly isUp: boolean;
  /** The connection for libraries that keep their own state in Redis. Its commands fail at once while Redis is away. */
  readonly redis?: Redis;
  /** Starts listening. `resumed` is called after each interruption, in which messages may have been missed. */
  listen(receive: (text: string) => void, resumed: () => void): Promise<void>;
  /** Sends to every node, this one too, in one order for all. Resolves to how many were listening. */
  broadcast(text: string): Promise<number>;
  /** Leaves a value for another node to collect. */
  put(key: string, value: string, milliseconds: number): Promise<void>;
  /** Collects a value, which nobody else then can. */
  take(key: string): Promise<string | undefined>;
  close(): Promise<void>;
}
