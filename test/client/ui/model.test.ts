import test from 'ava';
import fc from 'fast-check';
import { Model, nested } from 'sparkgap/ui';
import { readNumber, writeNumber } from '../../../framework/client/ui/numbers.ts';

class Phone extends Model {
  number = '';
}
class Person extends Model {
  name = '';
  main = Phone.from();
  phones = [];
  static transforms = { phones: nested([Phone]) };
}
class Worker extends Person {
  pay = 0;
  active = false;
  since = new Date(0);
  static transforms = { pay: { fill: (cents) => cents / 100, out: (pay) => pay * 100 } };
}

test('defaults are inherited and never shared, and transforms work both ways', (t) => {
  const json = { pay: 250, phones: [{ number: '1' }], main: { number: '2' } };
  const worker = Worker.from(json);
  t.true(worker.phones[0] instanceof Phone && worker.main instanceof Phone);
  t.is(worker.pay, 2.5);
  t.like(worker.out(), { ...json, name: '' });
  Worker.from().phones.push(Phone.from());
  t.deepEqual(Worker.from().phones, []);
});

test('changes are heard and tracked through nested models, and can be reset', (t) => {
  const person = Person.from();
  const heard = [];
  person.on('change', ({ field, value }) => heard.push([field, value]));
  person.name = 'author';
  person.phones.push(Phone.from());
  person.phones[0].number = '1';
  t.deepEqual(heard, [
    ['name', 'author'],
    ['phones.0.number', '1'],
  ]);
  t.deepEqual(person.dirty, ['name', 'phones']);
  t.deepEqual(person.reset().out(), Person.from().out());
});

test('a received record spares dirty fields, and replaces no method or prototype', (t) => {
  const worker = Worker.from({ name: 'a', active: true });
  worker.name = 'typing';
  worker.receive(JSON.parse('{ "name": "b", "pay": 100, "out": 1, "__proto__": { "x": 1 } }'));
  t.like(worker.out(), { name: 'typing', pay: 100, active: false });
  t.is(worker.x, undefined);
  t.is(worker.reset().name, 'b');
});

test('a binding converts what is entered, and leaves a half-typed number alone', (t) => {
  const worker = Worker.from();
  const enter = (field, target) => worker.bind(field).oninput({ target });
  enter('pay', { value: '' });
  t.is(worker.pay, null);
  enter('pay', { value: '1.0' });
  t.deepEqual([worker.pay, worker.bind('pay').value], [1, '1.0']);
  worker.pay = 3;
  t.is(worker.bind('pay').value, '3');
  enter('active', { checked: true });
  enter('since', { value: '' });
  enter('since', { value: '2030-01-02' });
  t.deepEqual([worker.active, worker.since], [true, new Date('2030-01-02')]);
});

test('a control keeps the space just typed when the server has trimmed the text', (t) => {
  const person = Person.from();
  person.bind('name').oninput({ target: { value: 'first ' } });
  person.name = 'first';
  t.is(person.bind('name').value, 'first ');
  t.is(person.receive({ name: 'first' }).reset().bind('name').value, 'first');
});

test('a mistyped entry leaves the field at its earlier value, and stays in the control', (t) => {
  const worker = Worker.from({ pay: 300 });
  const enter = (field, ...values) => values.map((value) => worker.bind(field).oninput({ target: { value } }));
  for (const value of ['5-8', '1,5', '1,500', '0x10', 'Infinity']) {
    enter('pay', '5', value);
    t.like(worker.bind('pay'), { value, 'aria-invalid': 'true' });
    t.deepEqual(worker.dirty, [], value);
  }
  for (const value of ['2030-02-31', '5-8', '0020-01-01']) {
    enter('since', '2030-02-03', value);
    t.deepEqual(worker.dirty, [], value);
  }
});

test("the roll-back of a mistyped entry gives way to someone else's change", (t) => {
  const worker = Worker.from({ pay: 300 });
  const enter = (value) => worker.bind('pay').oninput({ target: { value } });
  enter('5');
  const prefix = worker.out();
  enter('5-');
  worker.receive(prefix);
  t.deepEqual([worker.out().pay, worker.dirty, worker.bind('pay').value], [300, ['pay'], '5-']);
  worker.receive({ pay: 2000 });
  t.deepEqual([worker.out().pay, worker.dirty], [2000, []]);
  enter('20-');
  t.is(worker.out().pay, 2000);
});

test('a number is read as its language writes it, and anything else is refused', (t) => {
  const locales = ['en', 'de', 'de-CH', 'fr', 'es', 'sv', 'en-IN', 'ar-EG', 'fa', 'he'];
  const property = fc.property(
    fc.constantFrom(...locales),
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer(),
    (locale, any, cents) =>
      readNumber(writeNumber(any, locale), locale) === any &&
      readNumber((cents / 100).toLocaleString(locale), locale) === cents / 100,
  );
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 500 }));
  const refused = {
    en: [
      '1,5',
      '1,50',
      '0,500',
      '1.234,5',
      '1.2.3',
      '5-8',
      '5 8',
      '-',
      '.',
      '1e',
      '1e999',
      '9007199254740993',
      '1_000',
      '1;5',
    ],
    de: ['1.5', '1,234.5', '1,2,3', '12.34', '3 €'],
  };
  for (const [locale, texts] of Object.entries(refused)) {
    for (const text of texts) t.is(readNumber(text, locale), undefined, `${text} in ${locale}`);
  }
  t.deepEqual(
    [readNumber(' 1 234,5 ', 'fr'), readNumber(',5', 'de'), readNumber("1'000", 'de-CH')],
    [1234.5, 0.5, 1000],
  );
});

test('off removes a once listener, and one that stays hears a single event', (t) => {
  const person = Person.from();
  const heard = [];
  const removed = () => heard.push('removed');
  person.once('change', removed).once('change', removed).off('change', removed);
  person.on('change', () => Object.assign(person, { name: 'again' }));
  person.once('change', ({ value }) => heard.push(value));
  person.name = 'first';
  person.name = 'second';
  t.deepEqual(heard, ['first']);
});
