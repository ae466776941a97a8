import type { MinifyOptions } from 'terser';

/** Terser is slower than esbuild, and its output gzips smaller. A module's top-level names are private, so shortened. */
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
