import { availableParallelism } from 'node:os';
import { LOADER_FLAGS } from './test/support/loader/flags.js';

/**
 * The longest files start first, so that none is left to run alone at the end. browser/sample makes the production
 * build, and the files that share it come late enough to find it made.
 */
const FIRST = [
  'browser/sample',
  'generators/package',
  'tools/scaffold/projects',
  'server/cluster/proof',
  'browser/development',
  'router/capacity',
  'tools/cli/installed',
  'client/ui/components',
  'generators/module',
  'docs/manual',
  'tools/build/deploy',
  'tools/cli/dev',
  'browser/navigation',
  'browser/accounts',
  'server/cluster/processes',
  'features/jobs/processes',
];

function rank(file) {
  const index = FIRST.findIndex((name) => file.replaceAll('\\', '/').endsWith(`/test/${name}.test.ts`));
  return index < 0 ? FIRST.length : index;
}

export default {
  files: ['test/**/*.test.ts'],
  // This has ava `require` a test file, which is where the loader takes over. The file still runs as an ES module.
  extensions: { ts: 'commonjs' },
  nodeArguments: LOADER_FLAGS,
  workerThreads: false,
  // One more than the cores, as some file is always waiting for a lease or a link to run out.
  concurrency: availableParallelism() + 1,
  sortTestFiles: (a, b) => rank(a) - rank(b) || a.localeCompare(b),
  timeout: '5m',
  environmentVariables: { NODE_ENV: 'test' },
};
