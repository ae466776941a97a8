import m from 'mithril';
import { currentPage } from 'sparkgap/ui';
import { t } from '../texts.ts';

type Value = string | number | boolean | null | undefined;

/** Labelled values, such as `facts([['Points', 3]])`. An empty one is left out. */
export function facts(entries: [label: string, value: Value][]): m.Children {
  const given = entries.filter(([, value]) => (value ?? '') !== '');
  const rows = given.map(([label, value]) => m('div', m('dt', label), m('dd', shown(value))));
  return rows.length > 0 && m('dl.facts.inline', rows);
}

function shown(value: Value): Value {
  if (typeof value === 'boolean') return t(value ? 'common.yes' : 'common.no');
  return typeof value === 'number' ? value.toLocaleString(currentPage().locale, { maximumFractionDigits: 20 }) : value;
}

/** A date control gives midnight UTC. In the reader's own zone, that could be the day before. */
export const formatDay = (date: string | null | undefined): Value =>
  date && new Date(date).toLocaleDateString(currentPage().locale, { dateStyle: 'medium', timeZone: 'UTC' });
