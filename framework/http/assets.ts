import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import express, { type RequestHandler } from 'express';
import { SetupError } from '../setup-error.ts';

/** The bundle's folder inside public/, and so its URL prefix. */
export const DIST = 'dist';
export const MANIFEST = 'manifest.json';

export interface Manifest {
  /** The file names, inside public/dist, of the scripts that a page loads. */
  scripts: string[];
}

/** Where the client's bundle comes from: public/dist, or the memory of `sparkgap dev`. */
export interface Assets {
  serve: RequestHandler;
  scriptUrls(): string[];
}

/** The bundle in public/dist. Without one, pages load no script. */
export function builtAssets(root: string): Assets {
  const folder = join(root, 'public', DIST);
  const urls = readManifest(join(folder, MANIFEST)).scripts.map((name) => `/${DIST}/${name}`);
  const files = express.static(folder, {
    redirect: false,
    setHeaders(response, path): void {
      // The others are named after their content.
      if (!path.endsWith(MANIFEST)) response.setHeader('Cache-Control', 'public, max-age=31536000, immutable');
    },
  });
  return { serve: express.Router().use(`/${DIST}`, files), scriptUrls: () => urls };
}

function readManifest(path: string): Manifest {
  if (!existsSync(path)) return { scripts: [] };
  try {
    return { scripts: [...(JSON.parse(readFileSync(path, 'utf8')) as Manifest).scripts] };
  } catch (cause) {
    throw new SetupError(`${path} is damaged. Delete public/${DIST} and start again.`, { cause });
  }
}
