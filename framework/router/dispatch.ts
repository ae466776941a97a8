import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Question } from '../protocol/messages.ts';
import type { Caller, Identity, Runtime } from './caller.ts';
import { Exchange, type Outcome } from './exchange.ts';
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

/** Runs one request through its chain, outside any link. */
export function dispatch(
  runtime: Runtime,
  caller: Caller,
  question: Question,
  match: Match,
  signal?: AbortSignal,
): Promise<Outcome> {
  return new Promise((resolve) => {
    const bytes = Number(caller.request.headers['content-length'] ?? 0);
    const settled = (_exchange: Exchange, outcome: Outcome): void => {
      runtime.capacity.count(-1, bytes);
      resolve(outcome);
    };
    const recipient = { settled };
    runtime.capacity.count(1, bytes);
    const exchange = new Exchange(runtime, caller, recipient, { ...question, seq: 0 }, match);
    signal?.addEventListener('abort', () => exchange.cancel(), { once: true });
    exchange.start();
    exchange.watchDeadline();
  });
}
