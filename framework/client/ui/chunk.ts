/**
 * Awaits a lazy import. If it fails in a browser, `sparkgap:chunk-failed` is dispatched on the window first. A handler
 * that is about to reload the tab prevents its default, and then the promise never settles, so no error flashes up.
 *
 * ```ts
 * const { Chart } = await chunk(import('./chart.ts'));
 * ```
 */
export async function chunk<Module>(loading: Promise<Module>): Promise<Module> {
  try {
    return await loading;
  } catch (error) {
    if (typeof window === 'undefined') throw error;
    if (window.dispatchEvent(new CustomEvent('sparkgap:chunk-failed', { cancelable: true, detail: error })))
      throw error;
    return new Promise(() => undefined);
  }
}
