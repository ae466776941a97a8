import m from 'mithril';
import { Task } from '../task.ts';
import { Heading } from './heading.ts';

export const loading = (): m.Children => m('p.muted', 'Loading…');

/** Starts `load`, and gives a function that draws its value, or else its progress or failure. */
export function loaded<T>(load: () => PromiseLike<T>): (view: (value: T) => m.Children) => m.Children {
  const task = new Task<T>();
  task.run(load);

  return (view) => {
    if (task.value !== undefined) return view(task.value);
    if (!task.failure) return loading();
    const missing = task.failure.status === 400 || task.failure.status === 404;
    return [
      m(Heading, { text: missing ? 'Not found' : 'This page did not load' }),
      m('p', { role: 'alert' }, task.failure.message),
      missing
        ? m(m.route.Link, { href: '/' }, 'Go to the start page')
        : m('button', { onclick: () => task.run(load) }, 'Try again'),
    ];
  };
}
