/** The first stage of starting: the database, the other nodes, and the stream of changes between them. */
import { chooseBackend } from '../base/cluster/choose.ts';
import { Cluster } from '../base/cluster/cluster.ts';
import { ChangeBus } from '../data/changes/change-bus.ts';
import { connectDatabase, type Database } from '../data/connect.ts';
import { migrateAtStart } from '../data/migrations/at-start.ts';
import { queryCacheSlot } from '../features/cache/query-method.ts';
import type { StartContext } from './context.ts';

export interface Storage {
  readonly database: Database | undefined;
  /** It is not yet started, so that every service can register its topics first. */
  readonly cluster: Cluster;
  readonly changes: ChangeBus;
  readonly hasMigrated: boolean;
}

export async function openStorage(context: StartContext, { migrate = false } = {}): Promise<Storage> {
  const { options, settings, log, clock, cleanup } = context;
  const database = options.database === false ? undefined : await openDatabase(context);
  // Migrations run before any model is imported, because that is when Mongoose starts to build its indexes.
  const hasMigrated = migrate && database !== undefined && (await migrateAtStart(settings, log));
  const cluster = new Cluster(options.backend ?? (await chooseBackend(settings, log)), clock, log);
  cleanup.add(() => cluster.close());
  const changes = new ChangeBus(cluster, settings, clock);
  cleanup.add(() => changes.close());
  return { database, cluster, changes, hasMigrated };
}

export async function openDatabase({ settings, log, cleanup }: StartContext): Promise<Database> {
  // A migration may call code that marks its queries as cached.
  queryCacheSlot();
  const database = await connectDatabase(settings, log);
  cleanup.add(() => database.close());
  return database;
}
