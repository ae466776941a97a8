import { LOADER_FLAGS } from './test/support/loader/flags.js';

export default {
  files: ['test/**/*.test.ts'],
  // This has ava `require` a test file, which is where the loader takes over. The file still runs as an ES module.
  extensions: { ts: 'commonjs' },
  nodeArguments: LOADER_FLAGS,
  workerThreads: false,
  timeout: '5m',
  environmentVariables: { NODE_ENV: 'test' },
};
