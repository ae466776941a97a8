import { readFileSync } from 'node:fs';
import { read } from '../files.ts';

/** Components that only modules use, so a project without the sample has none. `files` in package.json ships them. */
const SHARED = ['byline', 'editor', 'facts', 'picker'];

/** The shared components that a module's files import and the project lacks, by path. */
export function missingComponents(root: string, files: ReadonlyMap<string, string>): [path: string, text: string][] {
  return SHARED.filter((name) => [...files.values()].some((text) => text.includes(`/components/${name}.ts'`)))
    .map((name) => `client/components/${name}.ts`)
    .filter((path) => read(root, path) === undefined)
    .map((path) => [path, readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')]);
}
