import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import fc from 'fast-check';
import { Types } from 'mongoose';
import { startApp } from 'sparkgap/testing';
import { eventually, roaming } from '../support/network.ts';
import { Note, noteRoutes, READS } from '../support/notes.ts';

const app = await startApp({ routes: noteRoutes().routes, settings: { limits: { messagesPerSecond: 1e6 } } });
test.after.always(() => app.close());

const TEAMS = ['a', 'b', 'c'];
const team = fc.constantFrom(...TEAMS);
const _id = fc.nat(5).map((n) => new Types.ObjectId(String(n).repeat(24)));
const fields = fc.record({ team, tags: fc.subarray(TEAMS), points: fc.nat(3), open: fc.boolean(), text: team });
const filter = fc.oneof(
  ...[{ _id }, { _id }, { team }, { tags: team }, { text: team }, { team, open: fc.boolean() }].map((shape) =>
    fc.record(shape),
  ),
  fc.constantFrom({}, { points: { $gte: 2 } }),
);
const update = fc.oneof(
  ...[{ team }, { text: team }, { open: fc.boolean() }, { tags: fc.subarray(TEAMS) }].map((shape) =>
    fc.record({ $set: fc.record(shape) }),
  ),
  fc.record({ $push: fc.record({ tags: team }) }),
  fc.record({ $pull: fc.record({ tags: team }) }),
  fc.constantFrom({ $inc: { points: 1 } }, { $unset: { team: 1 } }, { $rename: { text: 'team' } }),
);
const call = (methods, ...values) => fc.tuple(fc.constantFrom(...methods), ...values);
const document = fc.tuple(_id, fields).map(([id, rest]) => ({ _id: id, ...rest }));
const action = fc.oneof(
  { weight: 4, arbitrary: call(['create'], document) },
  { weight: 5, arbitrary: call(['updateOne', 'updateMany', 'findOneAndUpdate'], filter, update) },
  { weight: 2, arbitrary: call(['deleteOne', 'deleteOne', 'deleteMany', 'findOneAndDelete'], filter) },
  call(['replaceOne', 'findOneAndReplace'], filter, fields),
  call(['updateOne'], fc.record({ _id }), fields, fc.constant({ upsert: true })),
  call(
    ['bulkWrite'],
    fc.tuple(fc.record({ updateMany: fc.record({ filter, update }) }), fc.record({ deleteOne: fc.record({ filter }) })),
  ),
  call(['disconnect'], fc.nat(1)),
);

test("after any writes and disconnects, every watcher's value equals a fresh request's", async (t) => {
  const clients = [await roaming(t, app), await roaming(t, app)];
  const reader = app.connect();
  const questions = Object.keys(READS).flatMap((route) => TEAMS.map((name) => [route, { team: name }]));
  const seen = clients.map((client) => {
    const values = [];
    for (const [index, question] of questions.entries())
      client.watch(...question, (value) => values.splice(index, 1, value));
    values.length = questions.length;
    return values;
  });
  const act = ([method, ...values]) =>
    method === 'disconnect'
      ? clients[values[0]].line.cut()
      : Note[method](...values).catch((error) => t.is(error.code, 11000));

  // Checking after every few writes matters: a later write to the same team would hide one that was missed.
  for (const step of fc.sample(fc.noBias(fc.array(action, { minLength: 1, maxLength: 2 })), {
    seed: 6,
    numRuns: 150,
  })) {
    await Promise.all(step.map(act));
    const fresh = await Promise.all(questions.map((question) => reader.request(...question)));
    await eventually(
      () => seen.every((values) => isDeepStrictEqual(values, fresh)),
      `equal after ${JSON.stringify(step)}`,
    );
    t.deepEqual(seen[0], fresh);
  }
});
