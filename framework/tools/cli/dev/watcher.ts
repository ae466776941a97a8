import { once } from 'node:events';
import { relative, sep } from 'node:path';
import chokidar, { type FSWatcher } from 'chokidar';

/** What a saved file calls for. */
type Reaction = 'restart' | 'bundle' | 'both' | 'reload';

// Dependencies, hidden files, and editors' swap and backup files.
const IGNORED = /^(node_modules|\..*|#.*#|.*~|.*\.(sw[a-p]|tmp)|.*___jb_\w+___|4913)$/;

/** What to do about a path, given from the app's root. Nothing, for a path that is not watched. */
export function reactionTo(path: string): Reaction | undefined {
  const parts = path.split(sep);
  const [top, second] = parts;
  if (path === '.env') return 'restart';
  if (parts.some((part) => IGNORED.test(part))) return undefined;
  // The server renders pages from client/ too.
  if (top === 'client') return 'both';
  if (path === 'rollup.config.mjs') return 'bundle';
  if (top === 'public') return second === 'dist' ? undefined : 'reload';
  if (top === 'app') return second === 'views' ? 'reload' : 'restart';
  return top === 'config' ? 'restart' : undefined;
}

/** Watches an app's files, those made later too. Resolves once no save can be missed. */
export async function watchApp(root: string, onSave: (reaction: Reaction) => void): Promise<FSWatcher> {
  const watcher = chokidar.watch(root, {
    ignoreInitial: true,
    ignored: (path: string) => path !== root && !reactionTo(relative(root, path)),
    // Without this, chokidar drops a second change that comes within 50 ms, so a half-written file could be the last
    // version that is built.
    awaitWriteFinish: { stabilityThreshold: 30, pollInterval: 10 },
  });
  watcher.on('all', (event, path) => {
    const reaction = reactionTo(relative(root, path));
    if (reaction && event !== 'addDir' && event !== 'unlinkDir') onSave(reaction);
  });
  await once(watcher, 'ready');
  watcher.on('error', (error) => console.error(`Saves may be missed: ${error.message}`));
  return watcher;
}
