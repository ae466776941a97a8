/** The page that components.test.ts drives. */
import m from 'mithril';
import { connect } from 'sparkgap/client';
import { Autosave } from '../../../framework/client/ui/autosave.ts';
import { Button } from '../../../framework/client/ui/button.ts';
import { Flyout } from '../../../framework/client/ui/flyout.ts';
import { Form } from '../../../framework/client/ui/form.ts';
import { Model } from '../../../framework/client/ui/model.ts';
import { remote } from '../../../framework/client/ui/remote.ts';

const primus = connect(undefined, { timeout: 1500, reconnect: { min: 10, max: 50 } });
const note = await primus.request('/note');
const state = { open: false, editing: true, failure: '' };
const set = (changes) => () => void Object.assign(state, changes);
const bind = (name) => ({
  name,
  value: note[name],
  oninput: ({ target }) => Object.assign(note, { [name]: target.value }),
});

const query = new URL(location).searchParams;
document.documentElement.lang = query.get('lang') ?? 'en';

const Task = query.has('remote') ? remote(primus, '/task', { writable: ['remark', 'points', 'due'] }) : Model;
const task = Task.from({ ...(await primus.request('/task')), ...(query.has('remote') && { _id: 'one' }) });
/** Takes in the stored task, as a watch would. */
window.refresh = async () => {
  task.receive({ ...(await primus.request('/task')), _id: task._id });
  m.redraw.sync();
};
const plain = task.out();
const taskFields = (field) => [
  field({ label: 'Remark', ...task.bind('remark') }),
  field({ label: 'Points', type: 'number', step: 'any', ...task.bind('points', 'number') }),
  field({ label: 'Due', type: 'date', max: '9999-12-31', ...task.bind('due', 'date') }),
];
const TASK_VIEWS = {
  form: () =>
    m(Form, {
      onsubmit: ({ unbound }) => primus.request('/task/save', { ...task.out(), unbound }),
      render: ({ field }) => [
        taskFields(field),
        field({ name: 'unbound', label: 'Unbound', type: 'number' }),
        m(Button, { type: 'submit' }, 'Send'),
      ],
    }),
  autosave: () =>
    m(Autosave, {
      draft: 'task',
      delay: Number(query.get('delay')),
      value: () => task.out(),
      save: async () => task.update?.() ?? task.receive(await primus.request('/task/save', task.out())),
      restore: (values) => task.fill(values),
      render: ({ field }) => taskFields(field),
    }),
  unbound: () =>
    m(Autosave, {
      draft: 'task',
      delay: 0,
      value: () => plain,
      save: (values) => primus.request('/task/save', values),
      restore: (values) => Object.assign(plain, values),
      render: ({ field }) =>
        field({
          name: 'points',
          label: 'Points',
          type: 'number',
          oninput: ({ target }) => Object.assign(plain, { points: target.value ? Number(target.value) : null }),
        }),
    }),
};

m.mount(document.body, {
  view: () =>
    TASK_VIEWS[query.get('task')]?.() ?? [
      m(Form, {
        onsubmit: (values) => primus.request('/form', values),
        render: ({ field, busy }) => [
          field({ name: 'name', label: 'Name', hint: 'As friends say it' }),
          field({ name: 'about', label: 'About', type: 'textarea' }),
          m(Button, { type: 'submit', busy }, 'Send'),
        ],
      }),
      m(
        Button,
        {
          onclick: () => primus.request('/slow', {}, { timeout: 60_000 }),
          onerror: ({ message }) => set({ failure: message })(),
        },
        'Slow',
      ),
      m('output', state.failure),
      m('button', { onclick: set({ open: true }) }, 'Open'),
      m(
        Flyout,
        { open: state.open, onclose: set({ open: false }), label: 'Panel' },
        m('button', 'First'),
        m('button', 'Last'),
      ),
      m('button', { onclick: set({ editing: false }) }, 'Leave'),
      state.editing &&
        m(Autosave, {
          draft: 'note',
          delay: Number(query.get('delay')),
          value: () => note,
          save: (values) => primus.request('/note/save', values),
          restore: (values) => Object.assign(note, values),
          render: ({ field }) => [
            field({ label: 'Title', ...bind('title') }),
            field({ label: 'Text', ...bind('text') }),
          ],
        }),
    ],
});
