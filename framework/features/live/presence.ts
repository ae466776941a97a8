import type { Cluster, Topic } from '../../base/cluster/cluster.ts';
import type { PresenceChange, PresenceEntry } from '../../protocol/messages.ts';

/** What one node reports about one user in one room. Without `entry`, the user has left the room on that node. */
type Report = [room: string, id: string, entry?: PresenceEntry];

/** Who is in each room, on all nodes. Each node reports its own, and each keeps the sum. */
export class Presence {
  /** Room, then entry id, then the nodes that have it. */
  readonly #rooms = new Map<string, Map<string, { entry: PresenceEntry; nodes: Set<string> }>>();
  /** This node's entries, each with the number of links (such as a user's tabs) that it stands for. */
  readonly #own = new Map<string, { report: Report; links: number }>();
  readonly #topic: Topic<{ reports: Report[]; complete?: true }>;
  readonly #changed: (change: PresenceChange) => void;

  constructor(cluster: Cluster, changed: (change: PresenceChange) => void) {
    this.#changed = changed;
    this.#topic = cluster.topic('presence', ({ reports, complete }, node) => {
      if (complete) this.#dropAllBut(node, reports);
      for (const report of reports) this.#apply(node, report);
    });
    cluster.on('gone', (node) => this.#dropAllBut(node, []));
    cluster.on('sync', () => {
      this.#topic.publish({ reports: Array.from(this.#own.values(), ({ report }) => report), complete: true });
    });
  }

  /** In the order of their ids, which is the same on every node. */
  list(room: string): PresenceEntry[] {
    return Array.from(this.#rooms.get(room)?.values() ?? [], ({ entry }) => entry).sort(byId);
  }

  /** Counts one more link behind an entry. The returned function takes it away again. */
  enter(room: string, entry: PresenceEntry): () => void {
    const key = keyOf([room, entry.id]);
    const report: Report = [room, entry.id, entry];
    const earlier = this.#own.get(key);
    const isNews = !same(earlier?.report[2], entry);
    const own = Object.assign(earlier ?? { links: 0 }, { report });
    own.links++;
    this.#own.set(key, own);
    if (isNews) this.#topic.publish({ reports: [report] });
    return () => {
      if (--own.links > 0) return;
      this.#own.delete(key);
      this.#topic.publish({ reports: [[room, entry.id]] });
    };
  }

  #apply(node: string, [room, id, entry]: Report): void {
    const entries = this.#rooms.get(room) ?? new Map<string, { entry: PresenceEntry; nodes: Set<string> }>();
    const known = entries.get(id);
    if (entry) {
      this.#rooms.set(room, entries.set(id, { entry, nodes: (known?.nodes ?? new Set<string>()).add(node) }));
      if (!same(known?.entry, entry)) this.#changed({ room, joins: [entry], leaves: [] });
    } else if (known?.nodes.delete(node) && known.nodes.size === 0) {
      entries.delete(id);
      if (entries.size === 0) this.#rooms.delete(room);
      this.#changed({ room, joins: [], leaves: [known.entry] });
    }
  }

  #dropAllBut(node: string, reports: Report[]): void {
    const staying = new Set(reports.map(keyOf));
    for (const [room, entries] of this.#rooms) {
      for (const id of entries.keys()) if (!staying.has(keyOf([room, id]))) this.#apply(node, [room, id]);
    }
  }
}

const keyOf = ([room, id]: Report): string => JSON.stringify([room, id]);

export const byId = (a: PresenceEntry, b: PresenceEntry): number => (a.id < b.id ? -1 : 1);

export const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);
