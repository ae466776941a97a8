import test from 'ava';
import fc from 'fast-check';
import Q from 'q';
import { Answer } from '../../framework/client/answer.ts';

const drained = () => new Promise(setImmediate);
const USES = {
  value: (promise, note) => promise.then((value) => note(['value', value]) ?? 'mapped'),
  both: (promise, note) =>
    promise.then(
      (value) => note(['value', value]),
      (error) => note(['error', error]),
    ),
  through: (promise) => promise.then(),
  throws: (promise) => promise.then(() => JSON.parse('')).fail(({ name }) => Q.reject(name)),
  later: (promise) => promise.then((value) => Promise.resolve([value])),
  progress: (promise, note) => promise.progress((value) => note(['progress', value])),
  fail: (promise, note) => promise.fail((error) => note(['fail', error])),
  fin: (promise, note) => promise.fin(() => note(['fin'])),
  all: (promise) => Q.all([promise, 1]),
  get: (promise) => promise.get('length'),
};

test('a reply behaves as a deferred of Q does, however it is used', async (t) => {
  const use = fc.record({ name: fc.constantFrom(...Object.keys(USES)), on: fc.nat() });
  const uses = fc.array(use, { maxLength: 4 });
  const play = async (promise, settler, [early, ending, late]) => {
    const promises = [promise];
    const notes = [];
    const apply = ({ name, on }) => {
      const own = [];
      notes.push(own);
      promises.push(USES[name](promises[on % promises.length], (entry) => void own.push(entry)));
    };
    early.forEach(apply);
    await drained();
    if (ending.hasProgress) settler.notify(0.5);
    await drained();
    settler[ending.how]('text');
    late.forEach(apply);
    await drained();
    return { notes, states: promises.map((each) => [Q.isPromise(each), each.inspect()]) };
  };
  const ending = fc.record({ how: fc.constantFrom('resolve', 'resolve', 'reject'), hasProgress: fc.boolean() });
  const same = async (script) => {
    const [deferred, answer] = [Q.defer(), new Answer()];
    const settler = Object.fromEntries(
      ['resolve', 'reject', 'notify'].map((name) => [name, (value) => Answer[name](answer, value)]),
    );
    t.deepEqual(await play(answer.promise, settler, script), await play(deferred.promise, deferred, script));
  };
  // Q reports each rejection that a script leaves unheard, which ava would take for a failure.
  Q.stopUnhandledRejectionTracking();
  await fc.assert(fc.asyncProperty(fc.tuple(uses, ending, uses), same), { seed: 7, numRuns: 1000 });
});
