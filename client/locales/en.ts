// One line for each module's texts.
export { account } from 'sparkgap/accounts/en';
export { default as articleExport } from './article-export.en.ts';
export { default as articles } from './articles.en.ts';
export { default as online } from './online.en.ts';

export const layout = { skip: 'Skip to the content', menu: 'Main', about: 'About', language: 'Language' };

export const states = {
  connecting: 'Connecting…',
  online: 'Online',
  offline: 'Offline, reconnecting…',
  ended: 'Disconnected',
};

export const common = {
  loading: 'Loading…',
  create: 'Create',
  edit: 'Edit',
  delete: 'Delete',
  cancel: 'Cancel',
  done: 'Done',
  dismiss: 'Dismiss',
  confirmDelete: 'Delete “{name}”?',
  deleteFailed: 'Deleting “{name}” failed. {reason}',
  onlyAuthor: 'Only its author can edit this.',
  formerUser: 'A former user',
  yes: 'Yes',
  no: 'No',
  none: 'None',
  idHint: 'The id of the record',
};

export const problems = {
  notFound: 'Not found',
  notFoundText: 'There is nothing at this address. It may have been deleted.',
  home: 'Go to the start page',
  failed: 'This page did not load',
  failedText: 'Something went wrong. Please try again.',
  retry: 'Try again',
};

export const autosave = {
  idle: 'Changes are saved as you type.',
  saving: 'Saving…',
  saved: 'Saved',
  failed: 'Not saved',
  retry: 'Save now',
  conflict: 'Your unsaved text is back, but this has changed since you wrote it.',
  changedElsewhere: 'This has changed elsewhere. Saving replaces that.',
};

export const home = {
  title: 'Everyone on the same page.',
  lead: 'Write something, and it is on every open screen a moment later. Nobody has to reload.',
  browse: 'Browse {name}',
  live: { title: 'Always current', text: 'Lists and pages follow the database. Open a second window and watch.' },
  safe: { title: 'Saved as you type', text: 'Lose the connection or close the tab, and your words are still there.' },
  fast: { title: 'Readable at once', text: 'Pages arrive complete from the server, in your language, then go live.' },
};
