import type { Command } from './command.ts';

export const COMMANDS: readonly Command[] = [
  {
    name: 'dev',
    summary: 'Run the app, and reload or restart it on each save',
    load: () => import('./commands/dev.ts'),
  },
  {
    name: 'start',
    summary: 'Bundle the client and run the app in production',
    load: () => import('./commands/start.ts'),
  },
  {
    name: 'routes',
    summary: 'List every route with its kind and guards',
    load: () => import('./commands/routes.ts'),
  },
  {
    name: 'db serve',
    flags: { port: { value: 'N', help: 'The loopback port. Any free one unless given' } },
    summary: 'Run the embedded database alone, and print its URL',
    load: () => import('./commands/db-serve.ts'),
  },
];
