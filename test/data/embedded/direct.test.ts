// The suites that ordinary calls make up, once more and in one process, with clients that take the direct path.
import test from 'ava';
import './clients.test.ts';
import './collation.test.ts';
import './conformance.test.ts';
import './indexes.test.ts';
import './query.test.ts';
import './write.test.ts';
import { taken } from './support.ts';

test.after('the suites did take the direct path', (t) => {
  t.true(taken.reads > 400 && taken.writes > 800, JSON.stringify(taken));
});
