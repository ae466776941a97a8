import test from 'ava';
import crossroads from 'crossroads';
import fc from 'fast-check';
import { Pattern } from '../../framework/router/pattern.ts';
import { RouteTable } from '../../framework/router/route-table.ts';
import { Router } from '../../framework/router/router.ts';

function tableOf(...routes) {
  const table = new RouteTable();
  const router = new Router(table);
  for (const route of routes) {
    const [pattern, options] = [route].flat();
    router.addRoute(pattern, () => {}, options);
  }
  return table;
}

function find(table, path) {
  try {
    const { route, params } = table.match(path);
    return { index: table.routes.indexOf(route), values: Object.values(params) };
  } catch (error) {
    if (error.code !== 'not_found') throw error;
  }
}

const word = fc.constantFrom('a', 'b', 'ab', 'A', 'note', 'x.y', 'a-', '1', '12');
const segment = fc.oneof(
  { weight: 6, arbitrary: word },
  { weight: 3, arbitrary: fc.constant('{@}') },
  { weight: 2, arbitrary: fc.constant(':@:') },
  fc.constantFrom('{@*}', ':@*:', 'a{@}', '{@}.y', '{@}-{@}', 'a:@:', ':@:.y', '{@}:@:', ''),
);
const rule = fc.constantFrom(undefined, undefined, /^\d+$/, ['a', 'NOTE'], (value) => value !== 'b');
const route = fc
  .record({
    lead: fc.constantFrom('/', '/', ''),
    segments: fc.array(segment, { maxLength: 3 }),
    tail: fc.constantFrom('', '', '', '/', '{?@}', ':?@:', '/{?@}'),
    priority: fc.constantFrom(0, 0, 0, 1, -1),
    rule,
  })
  .map(({ lead, segments, tail, priority, rule }) => {
    let count = 0;
    const pattern = `${lead}${segments.join('/')}${tail}`.replaceAll('@', () => `p${count++}`);
    const [first] = crossroads.patternLexer.getParamIds(pattern);
    return [pattern, { priority, rules: rule && first ? { [first]: rule } : {} }];
  });
const path = fc
  .tuple(
    fc.constantFrom('/', '/', '/', '', '//'),
    fc.array(fc.oneof({ weight: 6, arbitrary: word }, fc.constantFrom('', 'a-b', 'aab', 'NOTE', 'a#b')), {
      maxLength: 4,
    }),
    fc.constantFrom('', '', '', '/', '?', '?k=1', '?k=1&k=2&j=a+b', '/?k=a/b', '?flag', '?k=1&&j=2', '?k=1#top'),
  )
  .map(([lead, segments, tail]) => `${lead}${segments.join('/')}${tail}`);

test('picks the same route and values as crossroads on ASCII paths', (t) => {
  let matches = 0;
  const sameAsCrossroads = (routes, paths) => {
    const table = tableOf(...routes);
    const oracle = crossroads.create();
    oracle.ignoreState = true;
    let expected;
    for (const [index, [pattern, { priority, rules }]] of routes.entries()) {
      const matched = (...values) => {
        expected = { index, values };
      };
      oracle.addRoute(pattern, matched, priority).rules = rules;
    }
    for (const each of paths) {
      expected = undefined;
      oracle.parse(each);
      if (expected) matches++;
      if (JSON.stringify(find(table, each)) !== JSON.stringify(expected)) return false;
    }
    return true;
  };
  const routes = fc.array(route, { minLength: 1, maxLength: 8 });
  fc.assert(fc.property(routes, fc.array(path, { minLength: 30, maxLength: 30 }), sameAsCrossroads), {
    seed: 2,
    numRuns: 1500,
  });
  t.true(matches > 5000, `only ${matches} paths matched a route`);
});

test('tries as few patterns among 1,000 routes as among 10', (t) => {
  const { match } = Pattern.prototype;
  let tried = 0;
  Pattern.prototype.match = function (text) {
    tried++;
    return match.call(this, text);
  };
  t.teardown(() => Object.assign(Pattern.prototype, { match }));
  for (const shape of ['/r@x/{id}', '/{org}/r@x', '/r@x/:id:', '/r@x{?query}', '/api/r@x/{rest*}']) {
    const counts = [10, 1000].map((count) => {
      const table = tableOf(...Array.from({ length: count }, (_, index) => shape.replace('@', index)));
      const last = shape.replace('@', count - 1).replace('{?query}', '?k=1');
      tried = 0;
      t.is(find(table, last.replace(/[{:].*?[}:]/, '7')).index, count - 1);
      return tried;
    });
    t.true(counts[0] === counts[1] && counts[0] <= 1, `${shape}: ${counts}`);
  }
});

test('the same path matches again, even with a global rule', (t) => {
  const table = tableOf(['/note/{id}', { rules: { id: /^\d+$/g } }]);
  for (let turn = 0; turn < 3; turn++) t.deepEqual(find(table, '/note/12').values, ['12']);
});

test('any text survives the trip through an encoded segment, rest or query', (t) => {
  const table = tableOf('/one/{value}/end', '/rest/{value*}', '/query{?value}');
  const text = fc.oneof(
    fc.string({ unit: 'binary', minLength: 1 }),
    fc.constantFrom('a/b', 'a#b', 'a?b=c&d', '%2F', '100%', '%25', 'line\nend', '\u2028', '日本語', '😀'),
  );
  const roundTrips = (value) => {
    const encoded = encodeURIComponent(value);
    t.deepEqual(table.match(`/one/${encoded}/end`).params, { value });
    t.deepEqual(table.match(`/rest/x/${encoded}`).params, { value: `x/${value}` });
    t.deepEqual(table.match(`/query?k${encoded}=${encoded}`).params, { value: { [`k${value}`]: value } });
  };
  fc.assert(fc.property(text, roundTrips), { seed: 3, numRuns: 300 });
});

test('a non-ASCII literal matches whether or not it is encoded', (t) => {
  const table = tableOf('/café/{name}');
  for (const each of ['/café/ß', '/caf%C3%A9/%C3%9F', '/CAFÉ/ß']) t.deepEqual(table.match(each).params, { name: 'ß' });
});

test('a bad escape, or an overlong path, is a 400', (t) => {
  const table = tableOf('/note/{id}');
  for (const each of ['/note/%', '/note/%E0%A4%A', '/note/%zz', '/note/%C0%AF', '/nope/%', `/${'a'.repeat(2048)}`]) {
    t.like(
      t.throws(() => table.match(each)),
      { status: 400, code: 'bad_path' },
    );
  }
});

test('query names cannot reach a prototype', (t) => {
  const table = tableOf('/find{?query}');
  t.is(table.match('/find?constructor=1').params.query.constructor, '1');
  t.throws(() => table.match('/find?__proto__=1&__proto__=2'), { code: 'forbidden_key' });
});

test('a long path that fails does not backtrack through a run of optional values', (t) => {
  // With crossroads' own expression this has about 10^17 ways to fail, and would never return.
  const table = tableOf(
    '/a/:b:/:c:/:d:/:e:/:f:/:g:',
    '/a/:b:/:c:/:d:/:e:/:f:/:g:/feed',
    '/a/{b}x{c}x{d}x{e}x{f}x{g}.txt',
  );
  t.is(find(table, `/a/${'x'.repeat(2000)}?`), undefined);
  t.is(find(table, `/a/${'x'.repeat(2000)}/2/3/4/5/6/feed`).index, 1);
  const dashed = tableOf('/{a}-{b}-{c}.txt');
  t.deepEqual(
    [233, 234].map((length) => Boolean(find(dashed, 'a-b-c.txt'.padStart(length, 'x')))),
    [true, false],
  );
});

test('a malformed route is refused with its fix', (t) => {
  t.throws(() => tableOf('/note/{id'), { message: 'Route "/note/{id" has an unclosed "{". Write "/note/{id}".' });
  t.throws(() => tableOf('/note/:id'), { message: /unclosed ":"/ });
  t.throws(() => tableOf('/a|b'), { message: /stray "\|"/ });
  t.throws(() => tableOf('/{id}/{id}'), { message: /two values named "id"/ });
  t.throws(() => tableOf(['/{id}', { rules: { di: /a/ } }]), { message: /rule for "di"/ });
  t.throws(() => tableOf(['/a', { raed: true }]), { message: /unknown option "raed"/ });
  t.throws(() => new Router(new RouteTable()).addRoute('/a', [() => {}, undefined]), {
    message: /undefined as step 2/,
  });
});

test('a listing names a prefixed guard only where it can apply, and says where that depends on the path', (t) => {
  const table = tableOf('/admin/{id}', '/greet/{name}', '/{section}/edit');
  new Router(table).use('/admin', function guard() {});
  t.deepEqual(
    table.routes.map((each) => table.stepNames(each).slice(0, -1)),
    [['guard'], [], ['guard if under /admin']],
  );
});
