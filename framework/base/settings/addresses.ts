import { z } from 'zod';

/** Narrow on purpose: these values go into markup and into the Content-Security-Policy. */
const PATH = String.raw`(/(?!\.+(/|$))[\w.~%@+-]+)*/*`;
const HOST = String.raw`([\p{L}\p{N}_.-]+|\[[\da-f:]+\])(:\d+)?`;

const withoutSlash = (value: string): string => value.replace(/\/+$/, '');

/** Gives `//host/path` a scheme, so that it can be parsed. */
export const absolute = (url: string): string => (url.startsWith('//') ? `https:${url}` : url);

function address(scheme: string, error: string): z.ZodType<string, string> {
  const pattern = new RegExp(`^${scheme}//${HOST}${PATH}$`, 'iu');
  return z
    .string({ error })
    .refine((value) => pattern.test(value) && URL.canParse(absolute(value)), { error })
    .transform((value) => withoutSlash(value.startsWith('//') ? value : new URL(value).href));
}

export const appUrl = address('https?:', 'must be a URL such as https://example.com or https://example.com/path');

export const cdnBase = address('(https?:)?', 'must look like https://host/path or //host/path');

export const basePath = z
  .string({ error: 'must be text' })
  .regex(new RegExp(`^${PATH}$`), { error: 'must be a path such as /shop' })
  .transform(withoutSlash);

/** One of `assets.scripts` or `assets.styles`. */
export interface AssetEntry {
  /** A path from the app's folder, or a URL. */
  source: string;
  remote: boolean;
  nomin: boolean;
  nocdn: boolean;
}

export const isRemote = (source: string): boolean => /^(https?:)?\/\//i.test(source);

export function readEntry(entry: string): AssetEntry {
  const [source = '', ...marks] = entry.split('#');
  return { source, remote: isRemote(source), nomin: marks.includes('nomin'), nocdn: marks.includes('nocdn') };
}

const REMOTE_FILE = new RegExp(`^(https?:)?//${HOST}/`, 'iu');

export const assetEntries = z
  .array(
    z
      .string({ error: 'must list text' })
      .regex(/^[^#]+(#nomin|#nocdn)*$/, { error: 'must list files, each of which may end in #nomin or #nocdn' })
      .refine((entry) => !isRemote(entry) || (REMOTE_FILE.test(entry) && URL.canParse(absolute(entry))), {
        error: 'must list URLs such as https://host/file',
      }),
    { error: 'must be a list' },
  )
  .default([]);
