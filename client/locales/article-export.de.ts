import type { Translated } from 'sparkgap/ui';
import type english from './article-export.en.ts';

export default {
  title: 'Export',
  about: 'Alle eigenen Artikel als CSV-Datei für jede Tabellenkalkulation.',
  start: 'Meine Artikel exportieren',
  download: 'CSV herunterladen',
  progress: 'Fortschritt',
  none: 'Diese Seite muss nicht offen bleiben, während die Datei entsteht.',
  waiting: 'Wartet auf den Start…',
  running: 'Die Datei wird erstellt…',
  completed: {
    one: 'Die Datei mit einem Artikel ist fertig. Sie bleibt eine Stunde lang abrufbar.',
    other: 'Die Datei mit {count} Artikeln ist fertig. Sie bleibt eine Stunde lang abrufbar.',
  },
  failed: 'Der Export ist fehlgeschlagen. Bitte noch einmal versuchen.',
} satisfies Partial<Translated<typeof english>>;
