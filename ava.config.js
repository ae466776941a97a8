import { V8_FLAGS } from './test/support/loader/flags.js';

export default {
  files: ['test/**/*.test.ts'],
  extensions: { ts: 'module' },
  // Unlike --import, this runs after ava has loaded its own modules, which then need not pass through the hooks.
  require: ['./test/support/loader/index.js'],
  nodeArguments: V8_FLAGS,
  workerThreads: false,
  timeout: '5m',
  environmentVariables: { NODE_ENV: 'test' },
};
