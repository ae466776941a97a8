import Q from 'q';
import type { RouteType } from '../../protocol/route-types.ts';
import { type Client, type ConnectOptions, connect } from '../client.ts';
import type { RequestOptions } from '../requests.ts';
import type { AppRoutes } from '../typed.ts';
import { requireScope, scope } from './scope.ts';

/**
 * The client for modules that run on both sides. In a browser it is `connect()`. On the server it has no socket: its
 * `user` is that of the present render, `request` runs a read as that user, and watches and events are silent.
 *
 * ```ts
 * export const primus = pageClient();
 * ```
 */
export function pageClient<Routes extends RouteType = AppRoutes>(options?: ConnectOptions): Client<Routes> {
  if (typeof document !== 'undefined') return connect<Routes>(undefined, options);
  const itself = (): object => client;
  const client = {
    get user() {
      return scope()?.render?.user ?? null;
    },
    state: 'connecting',
    ready: Q(),
    request: (route: string, data?: unknown, { output }: RequestOptions = {}) =>
      requireScope().render?.request({ route, data, output }),
    watch: () => itself,
    presence: () => [],
    on: itself,
    once: itself,
    off: itself,
    end: itself,
  };
  return client as unknown as Client<Routes>;
}
