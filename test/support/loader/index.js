// Runs TypeScript in place of tsx, in each test file and in the processes that it launches, for a third of tsx's start-up.
import Module from 'node:module';
import { pathToFileURL } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { isMainThread } from 'node:worker_threads';
import { describeCall, isOwn, run } from './modules.js';
import { cachePackages } from './packages.js';

const runFile = (path) => run(pathToFileURL(path).href, import.meta.url);

if (isMainThread) {
  // Most of these processes end before V8's optimiser has paid for itself, so it gets only the hottest functions.
  // Later versions of Node do not know these flags.
  if (process.version.startsWith('v20.'))
    setFlagsFromString('--interrupt-budget=2000000 --semi-space-growth-factor=16');
  cachePackages();

  // The script on the command line, and the test file, which ava requires and then awaits.
  const { runMain } = Module;
  Module.runMain = (path) => (isOwn(pathToFileURL(path).href) ? runFile(path) : runMain(path));
  Module._extensions['.ts'] = (module, path) => {
    module.exports = runFile(path);
  };

  // ava turns Node's source maps on, which would only read those of packages.
  process.setSourceMapsEnabled(false);
  const describeError = Error.prepareStackTrace;
  Error.prepareStackTrace = (error, calls) => [describeError(error, []), ...calls.map(describeCall)].join('\n    at ');
}
