import type {
  AnyRoute,
  Client,
  ClientEvents,
  ReadPath,
  Reply,
  RequestError,
  RouteType,
  WatchInput,
  WatchOptions,
} from '../../client/index.ts';
import { Inbox } from './inbox.ts';

interface Listenable {
  on<Name extends keyof ClientEvents>(name: Name, listener: (value: ClientEvents[Name]) => void): unknown;
}

/** Sends a path that the server must refuse. A socket keeps order, so all that was sent earlier arrives before that. */
function roundTrip(client: object): PromiseLike<unknown> {
  return (client as Client<AnyRoute>).request('%').catch(() => undefined);
}

/**
 * Collects one of a client's events from now on.
 *
 * ```ts
 * await events(client, 'state').until((state) => state === 'offline');
 * ```
 */
export function events<Name extends keyof ClientEvents>(client: Listenable, name: Name): Inbox<ClientEvents[Name]> {
  const inbox = new Inbox<ClientEvents[Name]>(`"${name}" event`, () => roundTrip(client));
  client.on(name, inbox.put);
  return inbox;
}

/**
 * Collects the data of the pushes that a client gets from now on.
 *
 * ```ts
 * const heard = pushes(reader);
 * await author.request('/chat/say', { text: 'Hello' });
 * t.deepEqual(await heard.next(), { text: 'Hello' });
 * await heard.none();
 * ```
 */
export function pushes(client: Listenable): Inbox<unknown> {
  const inbox = new Inbox<unknown>('push', () => roundTrip(client));
  client.on('data', ({ data }) => inbox.put(data));
  return inbox;
}

export type Watching<Value> = Inbox<Value> & { errors: Inbox<RequestError>; stop(): void };

/**
 * Starts a watch, and collects its values and errors.
 *
 * ```ts
 * const list = watching(reader, '/note/list', {});
 * t.deepEqual(await list.next(), []);
 * ```
 */
export function watching<Routes extends RouteType, const At extends ReadPath<Routes>>(
  client: Client<Routes>,
  route: At,
  data?: WatchInput<At, Routes>,
  options?: WatchOptions,
): Watching<Reply<At, Routes>> {
  // After a write, a new value comes only once the route has run again. A second watch of the same route and data is
  // answered after any such run, so its first value shows that nothing more is on its way.
  const settle = (): Promise<unknown> =>
    new Promise<void>((resolve) => {
      const done = (): void => resolve(stopProbe());
      const stopProbe = untyped.watch(route, data, done, { ...options, onError: done });
    }).then(() => roundTrip(client));
  const untyped = client as unknown as Client<AnyRoute>;
  const values = new Inbox<Reply<At, Routes>>(`value of ${route}`, settle);
  const errors = new Inbox<RequestError>(`error of ${route}`, settle);
  const stop = untyped.watch(route, data, values.put as (value: unknown) => void, { ...options, onError: errors.put });
  return Object.assign(values, { errors, stop });
}
