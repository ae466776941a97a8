import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { networkOf } from '../base/network.ts';
import type { RouteCall } from '../protocol/messages.ts';
import type { Caller, Identity, Runtime } from './caller.ts';
import { tooManyWaiting } from './capacity.ts';
import { Exchange, failedWith, type Outcome } from './exchange.ts';
import type { Match } from './route-table.ts';

/** Someone with one request and no socket, so there is nowhere for a push or progress to go, and no room to be in. */
export function passingCaller(request: IncomingMessage, identity: Identity | undefined): Caller {
  const nothing = (): void => undefined;
  const id = randomBytes(12).toString('base64url');
  return {
    id,
    request,
    identity,
    locals: {},
    requestId: () => id,
    requestFor: (user) => Object.assign(Object.create(request), { user }),
    changeUser: nothing,
    push: nothing,
    progress: nothing,
    join: nothing,
    leave: nothing,
  };
}

/** Looks a caller up by its token or cookie. Those of one caller take turns, like the requests that follow them. */
export function identifyInTurn(
  { turns }: Runtime,
  { headers: { authorization, cookie } }: IncomingMessage,
  identify: () => Promise<Identity | undefined>,
): Promise<Identity | undefined> {
  const credentials = authorization ?? cookie;
  return credentials === undefined ? identify() : turns.run(`identify ${credentials}`, identify);
}

/** Runs one request through its chain, outside any link. Its caller is its user, or else its address. */
export function dispatch(
  runtime: Runtime,
  caller: Caller,
  question: RouteCall,
  match: Match,
  signal?: AbortSignal,
): Promise<Outcome> {
  const { capacity, turns, services } = runtime;
  const { limits } = services.settings;
  const who = caller.identity ? `user ${caller.identity.user.id}` : networkOf(runtime.addressOf(caller.request));
  // Apart, so that a write does not wait behind the reads of others at the same address.
  const queue = `${match.route.read ? 'read' : 'write'} ${who}`;
  if (turns.waiting(queue) >= limits.maxWaiting) return Promise.resolve(failedWith(runtime, tooManyWaiting(limits)));
  return new Promise((resolve) => {
    const settled = (_exchange: Exchange, outcome: Outcome): void => {
      capacity.count(-1, 0);
      resolve(outcome);
    };
    capacity.count(1, 0);
    const exchange = new Exchange(runtime, caller, { settled }, { ...question, seq: 0 }, match);
    if (signal?.aborted) return exchange.cancel();
    signal?.addEventListener('abort', () => exchange.cancel(), { once: true });
    exchange.startInTurn(queue);
    exchange.watchDeadline();
  });
}
