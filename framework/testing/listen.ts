import type { Client, ClientEvents } from '../client/index.ts';
import { Inbox } from './inbox.ts';

/** A socket keeps order, so whatever the server had sent arrives before its refusal of a malformed path. */
export function roundTrip(client: Client): PromiseLike<unknown> {
  return client.request('%').catch(() => undefined);
}

/**
 * Collects one of a client's events from now on.
 *
 * ```ts
 * await events(client, 'state').until((state) => state === 'offline');
 * ```
 */
export function events<Name extends keyof ClientEvents>(client: Client, name: Name): Inbox<ClientEvents[Name]> {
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
export function pushes(client: Client): Inbox<unknown> {
  const inbox = new Inbox<unknown>('push', () => roundTrip(client));
  client.on('data', ({ data }) => inbox.put(data));
  return inbox;
}
