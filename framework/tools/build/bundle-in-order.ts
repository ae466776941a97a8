/**
 * Lightning CSS loads the files of a bundle on a pool of threads, and its result depends on which thread is first. It
 * numbers a file before reading it and lists it in the source map afterwards, so the map may name the wrong file. The
 * order of licence comments varies too, as do the conditions of a file that is imported twice. On one thread, it loads
 * the files in the order of their imports.
 *
 * The pool has no option. It reads RAYON_NUM_THREADS once, at the process's first bundle. That bundle is made here, on
 * import, before a plugin of the app's rollup.config.mjs can make one.
 */
import { bundleAsync } from 'lightningcss';

const given = process.env.RAYON_NUM_THREADS;
process.env.RAYON_NUM_THREADS = '1';
try {
  await bundleAsync({ filename: 'empty.css', resolver: { read: () => '' } });
} finally {
  // Other native libraries read the same variable.
  if (given === undefined) delete process.env.RAYON_NUM_THREADS;
  else process.env.RAYON_NUM_THREADS = given;
}

/** Lightning CSS's `bundleAsync`, which now gives the same result on every run. */
export const bundleInOrder = bundleAsync;
