import { randomUUID } from 'node:crypto';
import { Cleanup } from '../../../base/cleanup.ts';
import { memoryBackend } from '../../../base/cluster/memory.ts';
import { assemble } from '../../../server/assemble.ts';
import { requireApp } from '../app-folder.ts';
import { columns } from '../columns.ts';
import type { Invocation } from '../command.ts';
import { exit } from '../exit.ts';

/** `sparkgap routes`: every route, with its kind and all that runs before its controller. */
export async function run({ root }: Invocation): Promise<void> {
  requireApp(root);
  // Declaring routes takes no database, no Redis and no secret, and listing them should leave nothing behind.
  const offline = { root, database: false, backend: memoryBackend(), settings: { jwtSecret: randomUUID() } };
  const { routes: table } = (await assemble(offline, new Cleanup())).runtime;
  const rows = table.routes.map((route) => {
    const steps = table.stepNames(route);
    const kind = route.read ? 'read' : route.ordered ? 'write' : 'write, concurrent';
    return [route.pattern.text, kind, steps.slice(0, -1).join(', ') || '-', steps.at(-1) as string];
  });
  console.log(columns([['ROUTE', 'KIND', 'GUARDS', 'CONTROLLER'], ...rows]));
  await exit(0);
}
