import type { PresenceChange, PresenceEntry } from '../../protocol/messages.ts';
import type { Audiences } from '../../router/audience.ts';
import type { Dependencies, Source } from './dependencies.ts';
import type { Rooms } from './rooms.ts';

/** What the app's own code may do with rooms and watches. */
export interface LiveServices extends Audiences {
  /** In a watched read: its result also depends on something outside Mongoose, known by this key. */
  dependsOn(key: string): void;
  /** Runs again, on every node, the watches that depend on a key, or that read a model's collection. */
  invalidate(source: Source): void;
  /** Who is in a room, on all nodes. A watched read that asks follows the answer. */
  presence(room: string): PresenceEntry[];
  /** Hears every join and leave, on every node. Returns a function that stops listening. */
  onPresence(listener: (change: PresenceChange) => void): () => void;
}

export function liveServices(rooms: Rooms, dependencies: Dependencies): LiveServices {
  const { to, toUser, toAll, onPresence } = rooms;
  const { dependsOn, invalidate } = dependencies;
  const keyOf = (room: string): string => `sparkgap presence ${room}`;
  onPresence(({ room }) => dependencies.invalidateHere(keyOf(room)));
  const presence = (room: string): PresenceEntry[] => {
    dependsOn(keyOf(room));
    return rooms.presence(room);
  };
  return { to, toUser, toAll, onPresence, presence, dependsOn, invalidate };
}
