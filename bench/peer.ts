/** A module whose server is measured. */
export interface Served<Options> {
  /** Resolves to the server's URL. */
  serve(options: Options): Promise<string>;
  /** Counters of its own, which are reported for each operation as CPU is. */
  counts?(): Record<string, number>;
  /** What it says of its own set-up. */
  facts?(): Promise<Record<string, number>>;
}

/** One of the things compared: its server, and its own client. Each runs in a process of its own. */
export interface Peer extends Served<ServeOptions> {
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

/** Whoever has figures: the peers, and two of them in another set-up. */
export const SIDES = {
  ...PEERS,
  'no-reuse': 'Sparkgap without `reuse`',
  'feathers-normal': 'Feathers without a flush',
} as const;

export type Side = keyof typeof SIDES;

/** The default export of a compiled module, such as "peers/ws". This code is in a chunk at the top of the output. */
export async function loadModule<Module>(path: string): Promise<Module> {
  return (await import(new URL(`./${path}.js`, import.meta.url).href)).default;
}
