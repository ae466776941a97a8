import type { Command } from './command.ts';

export const COMMANDS: readonly Command[] = [
  {
    name: 'dev',
    summary: 'Run the app, and reload or restart it on each save',
    load: () => import('./commands/dev.ts'),
  },
  {
    name: 'start',
    summary: 'Run the build in production, making one first if there is none',
    load: () => import('./commands/start.ts'),
  },
  {
    name: 'build',
    summary: 'Write public/dist and compile the server',
    load: () => import('./commands/build.ts'),
  },
  {
    name: 'bundle',
    flags: { out: { value: 'FILE', help: 'Where to write it. <name>-<version>.tar.gz unless given' } },
    summary: 'Build, and pack a .tar.gz to deploy',
    load: () => import('./commands/bundle.ts'),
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
