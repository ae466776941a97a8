import type { MinifyOptions } from 'terser';

/**
 * Uses Terser, which is slower than esbuild but whose output gzips smaller. Only a module's top-level names are
 * shortened, since those of a classic script are globals.
 */
export async function minifyScript(
  sources: Record<string, string>,
  isModule: boolean,
): Promise<{ code: string; map: string }> {
  const { minify } = await import('terser');
  const options: MinifyOptions = {
    module: isModule,
    ecma: 2020,
    // Leaving statements apart costs a few bytes, which gzip more than wins back.
    compress: { passes: 2, sequences: false },
    sourceMap: { includeSources: true },
  };
  const { code = '', map } = await minify(sources, options);
  return { code, map: String(map) };
}
