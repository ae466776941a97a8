/**
 * The one private part of Mithril that Sparkgap uses. Tested with Mithril 2.3. It needs no check: a Mithril without the
 * lock leaves nothing locked.
 */
interface Lockable {
  $$reentrantLock$$?: boolean | null;
}

interface Drawn {
  tag?: Lockable & { view?: Lockable };
  instance?: unknown;
  children?: unknown;
}

/**
 * Mithril locks a component while it first draws, and one that throws stays locked: it would draw nothing until a
 * reload, whatever its attrs. This frees those in a tree that failed, so that one bad record does not blank the others.
 */
export function unlock(tree: unknown): void {
  if (Array.isArray(tree)) return tree.forEach(unlock);
  if (!tree || typeof tree !== 'object') return;
  const { tag, instance, children } = tree as Drawn;
  for (const holder of [tag, tag?.view]) if (holder?.$$reentrantLock$$) holder.$$reentrantLock$$ = null;
  unlock([instance, children]);
}
