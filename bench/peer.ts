/** One of the things compared: its server, and its own client. Each runs in a process of its own. */
export interface Peer {
  /** Starts a server that echoes on each of `ROUTES`, and resolves to its URL. */
  serve(): Promise<string>;
  connect(url: string): Promise<Caller>;
}

export interface Caller {
  request(route: string, data: unknown): PromiseLike<unknown>;
}

export const PEERS = { ws: 'bare ws', 'socket-io': 'Socket.IO', sparkgap: 'Sparkgap' } as const;

export type PeerName = keyof typeof PEERS;

export const ROUTES = Array.from({ length: 50 }, (_, index) => `/thing${index}/echo`);

export async function loadPeer(name: string | undefined): Promise<Peer> {
  return (await import(`./peers/${name}.ts`)).default;
}
