import type { Logger } from 'pino';
import type { Cleanup } from '../base/cleanup.ts';
import { type Clock, systemClock } from '../base/clock.ts';
import { createLog } from '../base/log.ts';
import { loadSettings } from '../base/settings/load.ts';
import type { Settings } from '../base/settings/schema.ts';
import type { ServerOptions } from './options.ts';

/** What every stage of starting gets. A stage adds to `cleanup` whatever it opens. */
export interface StartContext {
  readonly options: ServerOptions;
  readonly root: string;
  readonly settings: Settings;
  readonly log: Logger;
  readonly clock: Clock;
  readonly cleanup: Cleanup;
}

export async function loadContext(options: ServerOptions, cleanup: Cleanup): Promise<StartContext> {
  const { root = process.cwd(), clock = systemClock } = options;
  const settings = await loadSettings(root, options.settings, options.environment);
  return { options, root, settings, log: createLog(settings), clock, cleanup };
}
