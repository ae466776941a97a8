import { prepareModels } from '../../../data/connect.ts';
import { runSeeds } from '../../database/seeds.ts';
import type { Invocation } from '../command.ts';
import { withApp } from '../with-app.ts';

/** `sparkgap db seed`. Seeds use today's models, so the database is first made ready as a node's start would. */
export const run = ({ root, values }: Invocation): Promise<void> =>
  withApp(
    root,
    async (server) => {
      await prepareModels();
      await runSeeds(server, values, console.log);
    },
    { migrate: true },
  );
