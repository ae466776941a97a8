import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { SetupError } from '../../base/setup-error.ts';

/** The build's folder inside public/, and so its URL prefix. */
export const DIST = 'dist';
export const MANIFEST = 'manifest.json';

/** `file` is a name inside public/dist, or a URL. */
const tag = z.object({ file: z.string(), nocdn: z.boolean().optional() });

const manifestSchema = z.object({
  /** The entry modules. */
  scripts: z.array(z.string()),
  /** The chunks that those import at once. */
  preloads: z.array(z.string()).default([]),
  /** Classic scripts, which run before the modules. */
  classics: z.array(tag).default([]),
  styles: z.array(tag).optional(),
  /** The hashed copy of each file of public/. */
  assets: z.record(z.string(), z.string()).default({}),
});

export type Tag = z.output<typeof tag>;
export type Manifest = z.output<typeof manifestSchema>;

export const emptyManifest = (): Manifest => manifestSchema.parse({ scripts: [] });

export function readManifest(root: string): Manifest {
  const path = join(root, 'public', DIST, MANIFEST);
  if (!existsSync(path)) return emptyManifest();
  try {
    return manifestSchema.parse(JSON.parse(readFileSync(path, 'utf8')));
  } catch (cause) {
    throw new SetupError(`${path} is damaged. Delete public/${DIST} and start again.`, { cause });
  }
}

/** The names of public/styles/*.css, in order. */
export function ownStyles(root: string): string[] {
  const folder = join(root, 'public', 'styles');
  return (existsSync(folder) ? readdirSync(folder) : []).filter((name) => /^[^.].*\.css$/.test(name)).sort();
}
