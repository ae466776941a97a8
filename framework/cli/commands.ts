import type { Command } from './command.ts';

export const COMMANDS: readonly Command[] = [
  {
    name: 'new',
    values: '<folder>',
    flags: {
      name: { value: 'NAME', help: "The package's name. Made from the folder's unless given" },
      title: { value: 'TEXT', help: 'What the pages call the app' },
      from: {
        value: 'SPEC',
        help: 'Where to get Sparkgap: a tarball, folder, git URL or version. This copy unless given',
      },
      'no-sample': { help: 'Leave the articles out' },
      'no-install': { help: 'Only write the files' },
    },
    summary: 'Write a new project, and install its dependencies',
    load: () => import('./commands/new.ts'),
  },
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
    name: 'generate module',
    values: '<name> [field:type…]',
    flags: {
      resource: { help: 'Use the resource helper in place of a controller' },
      'no-pages': { help: 'Write only the server side' },
      plural: { value: 'NAME', help: 'The plural, where the usual one is wrong' },
      force: { help: 'Overwrite files that differ' },
    },
    summary: 'Write a model, its routes, live pages and a test. Types: string, text, number, boolean, date, ref:Model',
    load: () => import('./commands/generate-module.ts'),
  },
  {
    name: 'routes',
    summary: 'List every route with its kind and guards',
    load: () => import('./commands/routes.ts'),
  },
  {
    name: 'role grant',
    values: '<user> <role>',
    summary: 'Give a role to the user with that name or email address',
    load: async () => ({ run: (await import('./commands/role.ts')).change('$addToSet') }),
  },
  {
    name: 'role revoke',
    values: '<user> <role>',
    summary: 'Take a role away',
    load: async () => ({ run: (await import('./commands/role.ts')).change('$pull') }),
  },
  {
    name: 'jobs',
    flags: {
      queue: { value: 'NAME', help: 'Only those of this queue' },
      state: { value: 'STATE', help: 'Only those that are waiting, running, completed or failed' },
      limit: { value: 'N', help: 'How many to show. 50 unless given' },
    },
    summary: 'List the jobs, newest first',
    load: async () => ({ run: (await import('./commands/jobs.ts')).list }),
  },
  {
    name: 'jobs retry',
    values: '[id]',
    flags: { queue: { value: 'NAME', help: 'Every failed job of this queue' } },
    summary: 'Run failed jobs again',
    load: async () => ({ run: (await import('./commands/jobs.ts')).change('retry') }),
  },
  {
    name: 'jobs remove',
    values: '[id]',
    flags: {
      queue: { value: 'NAME', help: 'Those of this queue' },
      state: { value: 'STATE', help: 'Those that are waiting, running, completed or failed' },
    },
    summary: 'Delete jobs',
    load: async () => ({ run: (await import('./commands/jobs.ts')).change('remove') }),
  },
  {
    name: 'db migrate',
    values: '[up]',
    flags: { to: { value: 'N', help: 'Stop after the migration with this number' } },
    summary: 'Apply the pending migrations',
    load: async () => ({ run: (await import('./commands/db-migrate.ts')).up }),
  },
  {
    name: 'db migrate down',
    flags: { to: { value: 'N', help: 'Revert all that come after this number. 0 reverts every one' } },
    summary: 'Revert the last migration',
    load: async () => ({ run: (await import('./commands/db-migrate.ts')).down }),
  },
  {
    name: 'db migrate status',
    summary: 'List the migrations, applied and pending',
    load: async () => ({ run: (await import('./commands/db-migrate.ts')).status }),
  },
  {
    name: 'db migrate new',
    values: '<name…>',
    summary: 'Write the next numbered file in app/migrations/',
    load: async () => ({ run: (await import('./commands/db-migrate.ts')).create }),
  },
  {
    name: 'db migrate forget',
    values: '<number>',
    summary: 'Drop the record of a migration whose file is gone',
    load: async () => ({ run: (await import('./commands/db-migrate.ts')).forget }),
  },
  {
    name: 'db seed',
    values: '[name…]',
    summary: 'Run the files in app/seeds/, or those named',
    load: () => import('./commands/db-seed.ts'),
  },
  {
    name: 'db export',
    values: '<folder> [collection…]',
    flags: { force: { help: 'Replace files that are there' } },
    summary: 'Write each collection as Extended JSON lines',
    load: () => import('./commands/db-export.ts'),
  },
  {
    name: 'db import',
    values: '[file-or-folder…]',
    flags: {
      collection: { value: 'NAME', help: "Where the documents go. Each file's name unless given" },
      undo: { help: 'Take out what a killed import had added' },
      keep: { help: 'Leave in what a killed import had added' },
    },
    summary: 'Add the documents of JSON files: all of them, or none',
    load: () => import('./commands/db-import.ts'),
  },
  {
    name: 'db copy',
    flags: { to: { value: 'URL', help: 'The MongoDB URL of an empty database. Required' } },
    summary: 'Copy every collection and index to another database',
    load: () => import('./commands/db-copy.ts'),
  },
  {
    name: 'db serve',
    flags: { port: { value: 'N', help: 'The loopback port. Any free one unless given' } },
    summary: 'Run the embedded database alone, and print its URL',
    load: () => import('./commands/db-serve.ts'),
  },
];
