import type { Backend } from './backend.ts';

/** What the backends of one process have in common. */
export class MemoryHub {
  readonly receivers = new Set<(text: string) => void>();
  readonly values = new Map<string, { value: string; expiresAt: number }>();
}

/** The backend of a single node. Given a hub, it joins the other servers of this process that have the same one. */
export function memoryBackend(shared?: MemoryHub): Backend {
  const { receivers, values } = shared ?? new MemoryHub();
  let own: ((text: string) => void) | undefined;
  return {
    isShared: shared !== undefined,
    isUp: true,
    async listen(receive) {
      own = receive;
      receivers.add(receive);
    },
    async broadcast(text) {
      for (const receive of receivers) setImmediate(() => receivers.has(receive) && receive(text));
      return receivers.size;
    },
    async put(key, value, milliseconds) {
      values.set(key, { value, expiresAt: Date.now() + milliseconds });
    },
    async take(key) {
      const kept = values.get(key);
      values.delete(key);
      return kept && kept.expiresAt > Date.now() ? kept.value : undefined;
    },
    async close() {
      if (own) receivers.delete(own);
    },
  };
}
