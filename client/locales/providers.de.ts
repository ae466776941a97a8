import type { Translated } from 'sparkgap/ui';
import type english from './providers.en.ts';

export default {
  title: 'Verknüpfte Konten',
  continue: 'Weiter mit {label}',
  link: '{label} verknüpfen',
  unlink: '{label} trennen',
  notLinked: 'Nicht verknüpft',
  last: 'Das ist die einzige Möglichkeit zur Anmeldung. Bitte zuerst ein Passwort festlegen.',
} satisfies Partial<Translated<typeof english>>;
