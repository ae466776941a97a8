import type { Dist } from '../build/dist.ts';
import { columns } from './columns.ts';

export const kilobytes = (bytes: number): string => `${(bytes / 1000).toFixed(1)} kB`;

/** The size of each script and stylesheet of a build, and the sum of the scripts that every page loads. */
export function sizeTable({ manifest, files }: Dist): string {
  const sizeOf = (name: string): number => Buffer.byteLength(files.get(name) ?? '');
  const row = (label: string, names: string[]): string[] => [
    label,
    ...['', '.gz', '.br'].map((end) => kilobytes(names.reduce((sum, name) => sum + sizeOf(name + end), 0)).padStart(9)),
  ];
  const first = [...manifest.classics.map(({ file }) => file), ...manifest.scripts, ...manifest.preloads];
  const names = [...files.keys()].filter((name) => /\.(js|css)$/.test(name)).sort((a, b) => sizeOf(b) - sizeOf(a));
  return columns([
    ['public/dist/', ...['size', 'gzip', 'brotli'].map((title) => title.padStart(9))],
    ...names.map((name) => row(name, [name])),
    row('Script on every page', first),
  ]);
}
