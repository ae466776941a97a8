import test from 'ava';
import { ACTIONS, classify } from '../../../framework/server/socket/run-once.ts';

const history = (received, running, reply) => ({
  hasReceived: () => received,
  isRunning: () => running,
  hasReply: () => reply,
});

test('a write runs only if its link has never received it and no lost link may have', (t) => {
  const rows = [
    // received, running, has a reply, the client's `noWrite`, state, action
    [false, false, false, undefined, 'new', 'run'],
    [false, false, false, 'not_sent', 'new', 'run'],
    [false, false, false, 'outcome_unknown', 'orphaned', 'run-only-if-read'],
    // A plain client reuses a seq that is still running.
    [false, true, false, undefined, 'new', 'run'],
    ...[undefined, 'not_sent', 'outcome_unknown'].flatMap((noWrite) => [
      [true, true, false, noWrite, 'running', 'await-reply'],
      [true, false, true, noWrite, 'answered', 'resend-reply'],
      [true, false, false, noWrite, 'forgotten', 'run-only-if-read'],
    ]),
  ];
  for (const [received, running, reply, noWrite, ...expected] of rows) {
    const state = classify({ seq: 1, noWrite }, history(received, running, reply));
    t.deepEqual([state, ACTIONS[state]], expected);
  }
});
