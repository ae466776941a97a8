/** Checked by tsc, never run. Each `@ts-expect-error` fails the check if its line compiles. */
import m from 'mithril';
import { model, Schema } from 'mongoose';
import { type Router, resource } from 'sparkgap';
import { connect, type RoutesOf } from 'sparkgap/client';
import { cell, createStore, Model, nested, remote, type Transforms } from 'sparkgap/ui';

const primus = connect();
const success = () => null;

cell(primus, { route: '/article/list', success: (list) => list[0]?.created.trim() });
cell(primus, { route: '/article/list', after: (list) => list.length, success: (count) => count.toFixed() });
// @ts-expect-error a wrong path
cell(primus, { route: '/articles/list', success });
// @ts-expect-error a write
cell(primus, { route: '/article/create', success });
// @ts-expect-error a wrong field
cell(primus, { route: '/article/list', success: (list) => list[0]?.tilte });
// @ts-expect-error a field that the output leaves out
cell(primus, { route: '/article/list', output: ['title'], success: (list) => list[0]?.content });
const Title = cell(primus, { route: ({ id }: { id: string }) => `/article/${id}`, success: ({ title }) => title });
m(Title, { id: 'a' });
// @ts-expect-error wrong attrs
m(Title, { id: 1 });

class Article extends remote(primus, '/article', { writable: ['title'] }) {
  override title = '';
}
const article = await Article.from({ title: 'a' }).update({ title: 'b' });
article.user?.displayName.trim();
article.bind('title');
// @ts-expect-error a wrong prefix
remote(primus, '/articles', { writable: [] });
// @ts-expect-error not in the input
remote(primus, '/article', { writable: ['user'] });
// @ts-expect-error not writable
article.update({ content: '' });
// @ts-expect-error a wrong type
article.update({ title: 1 });
// @ts-expect-error a wrong field
article.bind('tilte');
// @ts-expect-error a wrong field
Article.from({ tilte: '' });

const Tasks = model('Task', new Schema({ name: String, due: Date }));
const routes = (_app: unknown, crossroads: Router) =>
  crossroads.mount('/task', resource(Tasks, { access: {}, writable: ['name', 'due'], sort: ['due'] }));
const own = connect<RoutesOf<{ default: typeof routes }>>();
class Task extends remote(own, '/task', {
  writable: ['due'],
  transforms: { due: { fill: (json: string) => new Date(json) } },
}) {}
Task.from().due?.getTime();
cell(own, { route: '/task/list', data: { sort: 'due' }, model: Task, success: (page) => page.items[0]?.name });
// @ts-expect-error not sortable
cell(own, { route: '/task/list', data: { sort: 'name' }, success });

class Phone extends Model {
  number = '';
}
class Person extends Model {
  phones: Phone[] = [];
  static override transforms: Transforms<Person> = { phones: nested([Phone]) };
}
Person.from().phones[0]?.bind('number');

const store = createStore({ cart: { items: ['tea'] } });
store.get('cart.items.0')?.trim();
// @ts-expect-error a wrong path
store.get('cart.itmes');
