import { withoutCredentials } from '../../../base/log.ts';
import { SetupError } from '../../../base/setup-error.ts';
import { type CopiedCollection, copyDatabase } from '../../database/copy.ts';
import { counted } from '../../database/messages.ts';
import { connectTarget } from '../../database/target.ts';
import type { Invocation } from '../command.ts';
import { interruptible, withDatabase } from '../with-database.ts';
import { progressLines } from './db-progress.ts';

function finished({ name, documents, indexes }: CopiedCollection): void {
  console.log(`${name}: ${counted(documents, 'document')}, ${counted(indexes, 'index', 'indexes')}`);
}

/** `sparkgap db copy`. */
export async function run({ root, flags: { to } }: Invocation): Promise<void> {
  if (typeof to !== 'string') throw new SetupError('--to is missing. Usage: sparkgap db copy --to URL');
  await withDatabase(root, 'read', async (db) => {
    const client = await connectTarget(to);
    try {
      const target = client.db();
      console.log(`Copying to the database "${target.databaseName}" at ${withoutCredentials(to)}`);
      const progress = progressLines();
      const copied = await interruptible((signal) => copyDatabase(db, target, { progress, finished, signal }));
      console.log(
        `Copied ${counted(copied.length, 'collection')}, and the counts match. Now set MONGO_URL to that URL.`,
      );
    } finally {
      await client.close();
    }
  });
}
