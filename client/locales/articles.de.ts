import type { Translated } from 'sparkgap/ui';
import type english from './articles.en.ts';

export default {
  title: 'Artikel',
  all: 'Alle Artikel',
  new: 'Neuer Artikel',
  edit: 'Artikel bearbeiten',
  count: { zero: 'Noch keine Artikel', one: 'Ein Artikel', other: '{count} Artikel' },
  empty: 'Der erste Artikel erscheint hier, sobald ihn jemand anlegt.',
  fields: { title: 'Titel', content: 'Inhalt' },
} satisfies Partial<Translated<typeof english>>;
