// Runs TypeScript in place of tsx, which is slow to start, in each test file and in the processes that it launches.
import Module from 'node:module';
import { pathToFileURL } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import './quick-start.js';
import { describeCall, isOwn, run } from './modules.js';

const runFile = (path) => run(pathToFileURL(path).href, import.meta.url);

if (isMainThread) {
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
