import { pathToFileURL } from 'node:url';

/** One of the things compared: its server, and its own client. Each runs in a process of its own. */
export interface Peer {
  /** Resolves to the server's URL. */
  serve(options: ServeOptions): Promise<string>;
  /** Resolves once the client is signed in as that user, and will get pushes. */
  connect(url: string, user: number, onPush: (data: unknown) => void): Promise<Caller>;
}

export interface ServeOptions {
  routes: number;
  /** For Sparkgap, whose users are in its database. */
  dataDir: string;
  redisUrl?: string;
}

export interface Caller {
  write(route: number, id: string, data: object): PromiseLike<unknown>;
  /** Has the server push this many messages to every client, in one turn. */
  announce(count: number): PromiseLike<unknown>;
  /** Sparkgap alone has watches. `change` writes to the watched list, and resolves to how often its route has run. */
  watch?(listener: (title: string) => void): void;
  change?(title: string): PromiseLike<number>;
}

export const PEERS = {
  ws: 'bare ws',
  'socket-io': 'Socket.IO',
  feathers: 'Feathers',
  trpc: 'tRPC',
  sparkgap: 'Sparkgap',
} as const;

export type PeerName = keyof typeof PEERS;

export async function loadPeer(name: string | undefined): Promise<Peer> {
  return (await import(new URL(`./peers/${name}.js`, pathToFileURL(process.argv[1] as string)).href)).default;
}
