import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { networkOf } from '../base/network.ts';
import type { RouteCall } from '../protocol/messages.ts';
import type { Caller, Identity, Runtime } from './caller.ts';
import { tooManyWaiting } from './capacity.ts';
import { errorOutcome } from './errors.ts';
import type { Outcome } from './outcome.ts';
import { RequestRun } from './request-run.ts';
import type { Match } from './route-table.ts';

/** The caller of one HTTP request. It has no socket, so it gets no push or progress and joins no room. */
export function httpCaller(request: IncomingMessage, identity: Identity | undefined): Caller {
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

/**
 * Looks a caller up by its token or cookie. Look-ups are scheduled like requests, so one token cannot flood the
 * database.
 */
export function scheduleIdentify(
  { scheduler }: Runtime,
  { headers: { authorization, cookie } }: IncomingMessage,
  identify: () => Promise<Identity | undefined>,
): Promise<Identity | undefined> {
  const credentials = authorization ?? cookie;
  return credentials === undefined ? identify() : scheduler.run(`identify ${credentials}`, identify);
}

/** Runs one request through its chain, outside any link. Its caller is its user, or else its address. */
export function dispatch(
  runtime: Runtime,
  caller: Caller,
  call: RouteCall,
  match: Match,
  signal?: AbortSignal,
): Promise<Outcome> {
  const { capacity, scheduler, services } = runtime;
  const { limits } = services.settings;
  const who = caller.identity ? `user ${caller.identity.user.id}` : networkOf(runtime.addressOf(caller.request));
  // Reads and writes queue separately, so that a write does not wait behind other people's reads from the same address.
  const queue = `${match.route.read ? 'read' : 'write'} ${who}`;
  if (scheduler.waiting(queue) >= limits.maxWaiting)
    return Promise.resolve(errorOutcome(runtime, tooManyWaiting(limits)));
  return new Promise((resolve) => {
    const settled = (_run: RequestRun, outcome: Outcome): void => {
      capacity.count(-1, 0);
      resolve(outcome);
    };
    capacity.count(1, 0);
    const run = new RequestRun(runtime, caller, { settled }, { ...call, seq: 0 }, match);
    if (signal?.aborted) return run.cancel();
    signal?.addEventListener('abort', () => run.cancel(), { once: true });
    run.schedule(queue);
    run.startDeadline();
  });
}
