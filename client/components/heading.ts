import m from 'mithril';
import { setTitle } from 'sparkgap/ui';

/** A page's heading, which is also its title. */
export function heading(text: string): m.Children {
  setTitle(text);
  return m('h1', text);
}
