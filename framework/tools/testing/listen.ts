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

/** A socket keeps order, so whatever the server had sent arrives before its refusal of a malformed path. */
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
  // A patch waits for a run of the route. A new watch of the same thing is answered only after any run that is due.
  const settle = (): Promise<unknown> =>
    new Promise<void>((resolve) => {
      const done = (): void => resolve(stopProbe());
      const stopProbe = loose.watch(route, data, done, { ...options, onError: done });
    }).then(() => roundTrip(client));
  const loose = client as unknown as Client<AnyRoute>;
  const values = new Inbox<Reply<At, Routes>>(`value of ${route}`, settle);
  const errors = new Inbox<RequestError>(`error of ${route}`, settle);
  const stop = loose.watch(route, data, values.put as (value: unknown) => void, { ...options, onError: errors.put });
  return Object.assign(values, { errors, stop });
}
