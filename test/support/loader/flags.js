import { fileURLToPath } from 'node:url';

/** Node's flags for a process that runs TypeScript through the loader. */
export const LOADER_FLAGS = [
  '--experimental-vm-modules',
  '--experimental-import-meta-resolve',
  '--disable-warning=ExperimentalWarning',
  `--require=${fileURLToPath(new URL('index.js', import.meta.url))}`,
];
