import type { Translated } from 'sparkgap/ui';

type Section<Name extends keyof typeof import('./en.ts')> = Partial<Translated<typeof import('./en.ts')[Name]>>;

// One line for each module's texts. A module that has none here shows in English.
export { account } from 'sparkgap/accounts/de';
export { default as articleExport } from './article-export.de.ts';
export { default as articles } from './articles.de.ts';
export { default as online } from './online.de.ts';

export const layout: Section<'layout'> = { skip: 'Zum Inhalt', menu: 'Hauptmenü', about: 'Über', language: 'Sprache' };

export const states: Section<'states'> = {
  connecting: 'Verbindet…',
  online: 'Online',
  offline: 'Offline, verbindet neu…',
  ended: 'Getrennt',
};

export const common: Section<'common'> = {
  loading: 'Lädt…',
  create: 'Anlegen',
  edit: 'Bearbeiten',
  delete: 'Löschen',
  cancel: 'Abbrechen',
  done: 'Fertig',
  dismiss: 'Ausblenden',
  confirmDelete: '„{name}“ löschen?',
  deleteFailed: '„{name}“ wurde nicht gelöscht. {reason}',
  onlyAuthor: 'Das kann nur bearbeiten, wer es angelegt hat.',
  formerUser: 'Gelöschtes Konto',
  yes: 'Ja',
  no: 'Nein',
  none: 'Keine Auswahl',
  idHint: 'Die ID des Eintrags',
};

export const problems: Section<'problems'> = {
  notFound: 'Nicht gefunden',
  notFoundText: 'Unter dieser Adresse gibt es nichts. Vielleicht wurde es gelöscht.',
  home: 'Zur Startseite',
  failed: 'Diese Seite wurde nicht geladen',
  failedText: 'Etwas ist schiefgegangen. Bitte versuche es noch einmal.',
  retry: 'Erneut versuchen',
};

export const autosave: Section<'autosave'> = {
  idle: 'Änderungen werden beim Tippen gespeichert.',
  saving: 'Speichert…',
  saved: 'Gespeichert',
  failed: 'Nicht gespeichert',
  retry: 'Jetzt speichern',
  conflict: 'Dein ungespeicherter Text ist wieder da, aber der Eintrag hat sich seitdem geändert.',
  changedElsewhere: 'Das wurde anderswo geändert. Speichern überschreibt die Änderung.',
};

export const home: Section<'home'> = {
  title: 'Alle auf demselben Stand.',
  lead: 'Schreib etwas, und einen Moment später steht es auf jedem offenen Bildschirm. Niemand muss neu laden.',
  browse: '{name} ansehen',
  live: { title: 'Immer aktuell', text: 'Listen und Seiten folgen der Datenbank. Öffne ein zweites Fenster.' },
  safe: { title: 'Beim Tippen gespeichert', text: 'Verbindung weg oder Tab geschlossen: Dein Text ist noch da.' },
  fast: { title: 'Sofort lesbar', text: 'Seiten kommen fertig vom Server, in deiner Sprache, und bleiben aktuell.' },
};

/** The messages of the server and of the forms, by their English text. `{n}` stands for a number. */
export const server = {
  'Title cannot be blank': 'Der Titel darf nicht leer sein',
  'Fill this in': 'Fülle dieses Feld aus',
  'This is not valid': 'Das ist ungültig',
  'This does not have the right format': 'Das hat nicht das richtige Format',
  'Choose one of the options': 'Wähle eine der Möglichkeiten',
  'Use at least {n} characters': 'Verwende mindestens {n} Zeichen',
  'Use at most {n} characters': 'Verwende höchstens {n} Zeichen',
  'This text has over {n} characters, so it cannot get longer':
    'Dieser Text hat über {n} Zeichen und darf nicht länger werden',
  'Enter {n} or more': 'Gib mindestens {n} ein',
  'Enter {n} or less': 'Gib höchstens {n} ein',
  'Enter a whole number': 'Gib eine ganze Zahl ein',
  'Enter a number, such as 1234,5': 'Gib eine Zahl ein, zum Beispiel 1234,5',
  'Enter a complete date that exists': 'Gib ein vollständiges Datum ein, das es gibt',
  'Enter a complete time': 'Gib eine vollständige Uhrzeit ein',
  'Sign in first': 'Melde dich zuerst an',
  'Too many attempts. Try again in {n} seconds.': 'Zu viele Versuche. Versuche es in {n} Sekunden noch einmal.',
  'Too many attempts. Try again in {n} minutes.': 'Zu viele Versuche. Versuche es in {n} Minuten noch einmal.',
};
