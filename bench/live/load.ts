/** The members who watch the board or their own lists, or who join the room. */
import { type AnyRoute, type Client, connect } from 'sparkgap/client';
import { obey } from '../child.ts';
import { Arrivals, addClients } from '../clients.ts';
import { type Loop, type Tally, timed } from '../timed.ts';
import { hexId, nameOf } from '../work.ts';
import { CARDS, type Item, ROOM, TASKS } from './data.ts';

const clients: Client<AnyRoute>[] = [];
const arrivals = new Arrivals();
/** What each card and task should be called by now, by its number. */
const titles = { card: new Map<number, string>(), task: new Map<number, string>() };
let stops: (() => void)[] = [];
let writes = 0;
let written = 0;

type Kind = keyof typeof titles;

const clientOf = (user: number): Client<AnyRoute> => clients[user] as Client<AnyRoute>;

/** Has `count` members watch, in place of those who did. `firstOf` gives the number of a member's first item. */
async function watch(count: number, path: string, kind: Kind, length: number, firstOf: (user: number) => number) {
  for (const stop of stops) stop();
  stops = [];
  const isRight = (items: Item[], first: number): boolean =>
    items.length === length &&
    items[0]?._id === hexId(first) &&
    items.every(({ title }, place) => title === (titles[kind].get(first + place) ?? 'New'));
  // A few at a time, since thousands of runs at once would be shed as overload.
  for (let user = 0; user < count; ) {
    const batch = Math.min(250, count - user);
    const arrived = arrivals.expect(batch);
    for (const end = user + batch; user < end; user++) {
      const first = firstOf(user);
      let seen = -1;
      const listener = (items: unknown): void => {
        // Nobody may hear of one write twice, nor of a write to another's list.
        const isDue = seen < 0 || (seen < writes && written >= first && written < first + length);
        arrivals.add(isDue && isRight(items as Item[], first));
        seen = writes;
      };
      stops.push(clientOf(user).watch(path, {}, listener, { onError: () => arrivals.add(false) }));
    }
    await arrived;
  }
}

function rename(kind: Kind, n: number, user: number): PromiseLike<unknown> {
  const title = `Title ${++writes}`;
  written = n;
  titles[kind].set(n, title);
  return clientOf(user).request(`/${kind}/rename`, { _id: hexId(n), title });
}

/** An operation is one write, which lasts until all who should see it have. */
function change(watchers: number, write: () => PromiseLike<unknown>): Loop {
  return async (record) => {
    const since = performance.now();
    await Promise.all([arrivals.expect(watchers), write()]);
    record(since);
  };
}

const changeCard = (watchers: number): Loop => change(watchers, () => rename('card', writes % CARDS, 0));

const changeTask = change(1, () => {
  const user = writes % stops.length;
  return rename('task', user * TASKS, user);
});

const watchOwnLists = (count: number) => watch(count, '/task/list', 'task', TASKS, (user) => user * TASKS);

async function repeat(times: number, loop: Loop): Promise<void> {
  for (let time = 0; time < times; time++) await loop(() => undefined);
}

export const commands = obey({
  connect: ({ url, count }: { url: string; count: number }) =>
    addClients(clients, count, async (user) => {
      const primus = connect<AnyRoute>(url);
      await primus.request(`/enter/${user}`);
      return primus;
    }),

  /**
   * A shared watch runs at most twenty times a second, which is too seldom for a row to warm its own code up. So first
   * each member's watches differ in their data, and all run for each write. Then come many writes that wake one each.
   */
  async exercise(paths: string[]): Promise<void> {
    const watches = clients.flatMap((client, user) =>
      paths.map((path) => client.watch(path, { user }, () => arrivals.add(true))),
    );
    await arrivals.expect(watches.length);
    await repeat(10, changeCard(watches.length));
    for (const stop of watches) stop();
    await watchOwnLists(clients.length);
    await repeat(2000, changeTask);
  },

  watchBoard: ({ path, count }: { path: string; count: number }) => watch(count, path, 'card', CARDS, () => 0),
  watchOwnLists,
  changeCards: (seconds: number) => timed(seconds, [changeCard(stops.length)]),
  changeTasks: (seconds: number) => timed(seconds, [changeTask]),

  /** The one operation is that all join at once, and lasts until each knows of all. */
  async joinRoom(): Promise<Tally> {
    const since = performance.now();
    const arrived = arrivals.expect(clients.length);
    const names = new Set(clients.map((_, user) => nameOf(user)));
    const joins = clients.map((client) => {
      client.on('presence', ({ members }) => {
        if (members.length < clients.length) return;
        const found = new Set(client.presence(ROOM).map(({ info }) => (info as { name: string }).name));
        arrivals.add(found.size === names.size && [...found].every((name) => names.has(name)));
      });
      return client.request('/room/join');
    });
    await Promise.all([arrived, ...joins]);
    const elapsed = performance.now() - since;
    return { operations: 1, seconds: elapsed / 1000, p50: elapsed, p99: elapsed };
  },
});
