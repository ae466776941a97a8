import type { Cluster } from '../../base/cluster/cluster.ts';
import type { Change } from '../../data/changes/change.ts';
import type { DriverTap } from '../../data/changes/driver-tap.ts';

/**
 * Tells every node's query cache which collections this process writes, and tells `written` the same of all of them.
 * It goes ahead of the tap's other listeners, so each node forgets before its watches hear. Returns what stops it.
 */
export function shareWrites(tap: DriverTap, cluster: Cluster, written = (_namespace: string): void => {}): () => void {
  const topic = cluster.topic<string>('written', written);
  const wrote = ({ namespace }: Change): void => topic.publish(namespace);
  tap.prependListener('change', wrote);
  return () => void tap.off('change', wrote);
}
