import type { Translated } from 'sparkgap/ui';
import type english from './online.en.ts';

export default {
  title: 'Wer ist online',
  count: { zero: 'Noch niemand', one: '{count} Person', other: '{count} Personen' },
  guests: { one: '{count} Gast', other: '{count} Gäste' },
  others: { one: '{count} weitere Person', other: '{count} weitere' },
  hint: 'Das ändert sich, wenn jemand kommt oder geht.',
} satisfies Partial<Translated<typeof english>>;
