export default {
  title: 'Linked accounts',
  continue: 'Continue with {label}',
  link: 'Link {label}',
  unlink: 'Unlink {label}',
  notLinked: 'Not linked',
  last: 'This is your only way to sign in. Set a password first.',
};
