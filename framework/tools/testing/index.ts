export { type Credentials, type SignedInClient, startApp, type TestApp } from './app.ts';
export { type TestEnvironment, testEnvironment } from './environment.ts';
export { Inbox } from './inbox.ts';
export { events, pushes, type Watching, watching } from './listen.ts';
