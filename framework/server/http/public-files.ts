import { existsSync } from 'node:fs';
import { join } from 'node:path';
import express, { type RequestHandler } from 'express';

/**
 * Serves a folder as `express.static` does. That would look for every page's path on another thread, and build an error
 * when it is not there. Checking the path's first segment here instead lowers the benchmark's CPU for a page.
 */
export function publicFiles(folder: string): RequestHandler {
  const serve = express.static(folder, { redirect: false });
  return (request, response, next) => {
    const segment = /^\/([\w.-]+)(\/|$)/.exec(request.path)?.[1];
    // A dot segment further on may lead out of the first one again.
    const isAbsent = segment !== undefined && !/\.\.|%/.test(request.path) && !existsSync(join(folder, segment));
    return isAbsent ? next() : serve(request, response, next);
  };
}
