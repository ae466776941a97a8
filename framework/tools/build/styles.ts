import { readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Features, transform } from 'lightningcss';
import { isRemote, readEntry } from '../../base/settings/addresses.ts';
import { SetupError } from '../../base/setup-error.ts';
import { readTextFile } from '../../base/text-file.ts';
import type { Tag } from '../../server/http/manifest.ts';
import { bundleInOrder } from './bundle-in-order.ts';
import { isFile, pathFrom } from './files.ts';
import { type BuildContext, emit, emitMapped } from './output.ts';
import { styleFile } from './package-styles.ts';
import { correctStyleMap, type Rewritten, rewrite } from './style-map.ts';

/** The first browsers that run the scripts, which are ES2022. Newer CSS, such as nesting, is rewritten for them. */
const TARGETS = { chrome: 94 << 16, firefox: 93 << 16, safari: (15 << 16) | (4 << 8) };

/** Builds stylesheets. The local ones without #nomin or #nocdn are merged into one, at the position of the first. */
export async function buildStyles(context: BuildContext, list: string[]): Promise<Tag[]> {
  const entries = list.map(readEntry);
  const unmarked = entries.filter(({ remote, nomin, nocdn }) => !remote && !nomin && !nocdn);
  const tags: Tag[] = [];
  for (const entry of entries) {
    const { source, remote, nomin, nocdn } = entry;
    if (remote) {
      tags.push({ file: source });
    } else if (!unmarked.includes(entry)) {
      const file = await stylesheet({ ...context, minify: context.minify && !nomin }, source, [source]);
      tags.push(nocdn ? { file, nocdn } : { file });
    } else if (entry === unmarked[0]) {
      const sources = unmarked.map((each) => each.source);
      tags.push({ file: await stylesheet(context, 'styles.css', sources) });
    }
  }
  return tags;
}

async function stylesheet(context: BuildContext, name: string, sources: string[]): Promise<string> {
  const { root, files, minify } = context;
  const missing = sources.find((source) => !isFile(styleFile(root, resolve(root, source))));
  if (missing) {
    throw new SetupError(`"assets.styles" lists ${missing}, which is not a file. Give its path from the app's folder.`);
  }
  const entryPath = join(root, '(stylesheets)');
  const imports = sources.map(
    (source) => `@import ${JSON.stringify(encodeURI(pathFrom(root, resolve(root, source))))};`,
  );
  const sheets = new Map<string, Rewritten>();
  // An error that passes through Lightning CSS keeps only its message.
  const read = (path: string): string => {
    try {
      if (path === entryPath) return imports.join('\n');
      const sheet = withCopiedFiles(context, path);
      sheets.set(path, sheet);
      return sheet.text;
    } catch (cause) {
      throw new Error(explain(root, cause));
    }
  };
  try {
    const { code, map } = await bundleInOrder({
      filename: entryPath,
      projectRoot: root,
      minify,
      sourceMap: true,
      targets: TARGETS,
      // The polyfill for light-dark() works only where the same stylesheet sets color-scheme.
      exclude: Features.LightDark,
      resolver: {
        read,
        resolve: (url, from) => locate(root, url, from),
      },
    });
    const corrected = correctStyleMap(root, String(code), String(map), sheets);
    return emitMapped(files, name.replace(/(\.css)?$/, '.css'), String(code), corrected);
  } catch (cause) {
    throw new SetupError(`Cannot build the styles: ${explain(root, cause)}`, { cause });
  }
}

function explain(root: string, error: unknown): string {
  const { fileName, loc, message } = error as Error & { fileName?: string; loc?: { line: number } };
  return fileName && isFile(fileName) ? `${pathFrom(root, fileName)}:${loc?.line}: ${message}` : message;
}

/**
 * A stylesheet's text, with each file that it refers to copied into the build. All lie in one folder, so a bare name
 * is right on any CDN and under any prefix.
 */
function withCopiedFiles({ root, files }: BuildContext, path: string): Rewritten {
  const text = readTextFile(styleFile(root, path));
  const copies = new Map<string, string>();
  const copy = (url: string): void => {
    if (/^([a-z][\w+.-]*:|\/\/|#|$)/i.test(url)) return;
    const file = locate(root, url, path);
    copies.set(url, emit(files, file, readFileSync(file)) + (/[?#].*/.exec(url)?.[0] ?? ''));
  };
  // Lightning CSS refuses to list a relative URL in a custom property. So it is given a copy in which "--name" reads
  // "xxname", an ordinary property.
  const code = Buffer.from(text.replace(/([{;]\s*|\*\/\s*)--(?=[\w-]+\s*:)/g, '$1xx'));
  for (const found of transform({ filename: path, code, analyzeDependencies: true }).dependencies ?? []) {
    if (found.type === 'url') copy(found.url);
  }
  const unescaped = (url: string): string => url.replace(/\\(.)/g, '$1');
  return rewrite(
    text,
    /\/\*[\s\S]*?\*\/|url\(\s*((?:\\.|[^"'\s)\\])+)\s*\)|"((?:\\.|[^"\\\n])*)"|'((?:\\.|[^'\\\n])*)'/gi,
    ([whole, bare, double, single]) => {
      // Lightning CSS leaves a file with an inline map out of its sources, and so misnumbers every later file.
      if (/^\/\*[#@]\s*sourceMappingURL=/.test(whole)) return `/*${whole.replace(/[^\n]/g, '')}*/`;
      const name = copies.get(unescaped(bare ?? double ?? single ?? ''));
      if (name === undefined) return whole;
      return bare ? `url(${JSON.stringify(name)})` : JSON.stringify(name);
    },
  );
}

/** `/x` is in public/. Any other path counts from the stylesheet, and failing that from node_modules. */
function locate(root: string, url: string, from: string): string {
  const refers = `${pathFrom(root, from)} refers to ${url}`;
  if (isRemote(url)) throw new Error(`${refers}. List another site's stylesheet under "assets.styles" instead.`);
  const path = decodeURIComponent(url.replace(/[?#].*/, '').replace(/%(?![\da-f]{2})/gi, '%25'));
  const places = path.startsWith('/') ? [join(root, 'public')] : [dirname(from), join(root, 'node_modules')];
  const found = places.map((place) => join(place, path)).find((each) => isFile(styleFile(root, each)));
  if (!found) throw new Error(`${refers}, which is not a file.`);
  return found;
}
