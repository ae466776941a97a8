import test from 'ava';
import { createStore } from 'sparkgap/ui';

test('a store reports each set and unset, and a change only when there is one', (t) => {
  const store = createStore({ cart: { items: ['tea'] }, theme: { dark: true } });
  const heard = [];
  for (const name of ['set', 'unset', 'change']) store.on(name, ({ label }) => heard.push(`${name} ${label}`));
  let runs = 0;
  const count = store.derive(({ cart }) => ++runs && cart.items.length);
  const theme = store.get('theme');
  store.set((state) => state.cart.items.push('milk'), 'add');
  t.is(count(), 2);
  store.set(() => {}, 'nothing');
  t.deepEqual([count(), runs], [2, 1]);
  store.unset('cart.items.0', 'drop');
  t.deepEqual([store.get('cart.items'), count()], [['milk'], 1]);
  t.is(store.get('theme'), theme);
  t.deepEqual(heard, ['set add', 'change add', 'set nothing', 'unset drop', 'change drop']);
});

test('a set that throws changes nothing, and no path reaches a prototype', (t) => {
  const store = createStore(JSON.parse('{ "a": 1, "b": { "__proto__": { "x": 1 } } }'));
  t.throws(() => store.set((state) => state.a++ && state.missing.key));
  t.is(store.get('a'), 1);
  for (const path of ['__proto__', 'constructor', '__proto__.toString', 'constructor.prototype.toString', 'b.x']) {
    t.is(store.get(path), undefined);
    store.unset(path);
  }
  t.is(typeof {}.toString, 'function');
});
