/**
 * The module that every entry script imports. A lazy chunk that fails to load has usually been replaced by a deploy,
 * and a reload fetches the new one. The entry's URL names the build, so a page that fails again on the same build
 * within a minute is left to show its error. Offline, or with no storage to remember in, it does not reload either.
 */
export const CHUNK_RELOAD = `let reloading;
globalThis.addEventListener?.('sparkgap:chunk-failed', (event) => {
  try {
    if (!reloading) {
      const key = 'sparkgap reload ' + import.meta.url;
      if (!navigator.onLine || Date.now() - sessionStorage.getItem(key) < 60000) return;
      sessionStorage.setItem(key, Date.now());
      // The user may refuse to leave the page, after which a failure must show.
      reloading = setTimeout(() => { reloading = 0; }, 5000);
      location.reload();
    }
    event.preventDefault();
  } catch {}
});
`;
