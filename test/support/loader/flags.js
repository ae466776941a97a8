import { fileURLToPath } from 'node:url';

const preload = (name) => `--require=${fileURLToPath(new URL(name, import.meta.url))}`;

/** Node's flags for a process that runs TypeScript through the loader. */
export const LOADER_FLAGS = [
  '--experimental-vm-modules',
  '--experimental-import-meta-resolve',
  '--disable-warning=ExperimentalWarning',
  preload('index.js'),
];

/** Node's flags for a process that runs compiled code, or tsx itself. */
export const QUICK_START_FLAGS = [preload('quick-start.js')];
