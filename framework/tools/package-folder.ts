import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The folder of the `sparkgap` package: its own repository, or its place in node_modules. */
export const PACKAGE_FOLDER = resolve(fileURLToPath(new URL('../..', import.meta.url)));
