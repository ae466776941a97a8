import test from 'ava';
import { Model, nested } from 'sparkgap/ui';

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
