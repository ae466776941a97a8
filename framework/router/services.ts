import type { Logger } from 'pino';
import type { Settings } from '../base/settings/schema.ts';
import type { Audiences } from './audience.ts';

/**
 * The running app, as its own code sees it: `spark.server`, and the last argument of a route file.
 * These are the members that the router itself uses. server/services.ts adds the features.
 */
export interface Services extends Audiences {
  readonly settings: Settings;
  readonly log: Logger;
}
