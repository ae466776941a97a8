// One line for each module's texts.
export { default as articleExport } from './article-export.en.ts';
export { default as articles } from './articles.en.ts';
export { default as providers } from './providers.en.ts';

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
  close: 'Close',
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

export const account = {
  signIn: 'Sign in',
  signUp: 'Sign up',
  signOut: 'Sign out',
  profile: 'Profile',
  username: 'Username',
  email: 'Email',
  password: 'Password',
  passwordHint: 'At least 8 characters',
  newHere: 'New here?',
  create: 'Create an account',
  beenHere: 'Been here before?',
  useYours: 'Use your account',
  settings: 'Your account',
  displayName: 'Display name',
  save: 'Save',
  confirmed: 'Confirmed',
  unconfirmed: 'Not confirmed',
  resend: 'Resend the confirmation',
  linkSent: 'A link is on its way to you.',
  newEmail: 'New email',
  changeEmail: 'Change email',
  currentPassword: 'Current password',
  newPassword: 'New password',
  changePassword: 'Change password',
  passwordChanged: 'Changed. Your other logins have ended.',
  noPassword: 'You have no password. You need one to change your email or delete your account.',
  logins: 'Where you are signed in',
  loginDates: 'Since {since}, last active {seen}',
  thisLogin: 'This browser',
  unknownDevice: 'Unknown device',
  endLogin: 'End login',
  signOutEverywhere: 'Sign out everywhere',
  delete: 'Delete account',
  deleteLead: 'This cannot be undone. What you wrote stays, without your name.',
  forgot: 'Forgot your password?',
  forgotLead: 'We will mail you a link to choose a new one.',
  sendLink: 'Send me a link',
  forgotDone: 'If an account has that address, a link is on its way.',
  reset: 'Choose a new password',
  resetLead: 'This signs you out everywhere.',
  setPassword: 'Set password',
  newLink: 'Ask for a new link',
  resetDone: 'Your password is set. Sign in with it.',
  verify: 'Confirm your email',
  verifyLead: 'Confirm only if you made this account.',
  confirm: 'Confirm',
  verified: 'Your address is confirmed.',
};

export const home = {
  title: 'Everyone on the same page.',
  lead: 'Write something, and it is on every open screen a moment later. Nobody has to reload.',
  browse: 'Browse {name}',
  live: { title: 'Always current', text: 'Lists and pages follow the database. Open a second window and watch.' },
  safe: { title: 'Saved as you type', text: 'Lose the connection or close the tab, and your words are still there.' },
  fast: { title: 'Readable at once', text: 'Pages arrive complete from the server, in your language, then go live.' },
};

export const online = {
  title: 'Who is online',
  count: { zero: 'Nobody yet', one: '{count} person', other: '{count} people' },
  guests: { one: '{count} guest', other: '{count} guests' },
  others: { one: '{count} other', other: '{count} others' },
  hint: 'This changes as people come and go.',
};
