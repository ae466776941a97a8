// Makes any of the tests' Node processes start sooner, without changing what code it runs.
import { setFlagsFromString } from 'node:v8';
import { isMainThread } from 'node:worker_threads';
import { cachePackages } from './packages.js';

if (isMainThread) {
  // Most of these processes end before V8's optimiser has paid for itself, so it gets only the hottest functions.
  // Later versions of Node may not know these flags.
  if (process.version.startsWith('v20.'))
    setFlagsFromString('--interrupt-budget=2000000 --semi-space-growth-factor=16');
  cachePackages();
}
