import type mongoose from 'mongoose';
import { checkCursors } from '../changes/driver-internals.ts';
import { driverTap } from '../changes/driver-tap.ts';
import type { DirectPath } from '../embedded/types.ts';
import { ReadQueue } from './read-queue.ts';
import { readOf } from './reads.ts';
import { writeDirectly } from './writes.ts';

/**
 * From now until it closes, a client's ordinary reads are joined with those like them. Given the direct path to the
 * database that it is connected to, its short reads and single writes take that. All else is left to the driver.
 */
export function takeShortcuts(client: mongoose.mongo.MongoClient, path?: DirectPath): void {
  // With one connection, commands run in the order that they were made, and an app may count on that.
  if (client.options.maxPoolSize === 1) return;
  const tap = driverTap();
  checkCursors(client);
  // Whoever monitors commands expects to see every one.
  const direct = client.options.monitorCommands ? undefined : path;
  const queue = new ReadQueue(direct);
  tap.shortcuts.set(client, (collection, method, values, viaDriver) => {
    const read = readOf(collection, method, values);
    if (read) return queue.add(read, viaDriver);
    return direct?.isOpen ? writeDirectly(direct, collection, method, values) : undefined;
  });
  client.once('topologyClosed', () => tap.shortcuts.delete(client));
}
