import type { Express } from 'express';
import type { Clock } from '../base/clock.ts';
import type { Backend } from '../base/cluster/backend.ts';
import type { Environment } from '../base/settings/load.ts';
import type { Config } from '../base/settings/schema.ts';
import type { Queue } from '../features/jobs/queue.ts';
import type { Router } from '../router/router.ts';
import type { Services } from '../router/services.ts';

export interface ServerOptions {
  /** The folder that holds app/ and config/. The default is the working directory. */
  root?: string;
  /** Overrides the files and the environment. */
  settings?: Config;
  /** Read in place of `process.env`. */
  environment?: Environment;
  /** Further routes, declared as a route file does, ahead of the app's. */
  routes?: (app: Express, crossroads: Router, server: Services) => unknown;
  /** Further queues by name, beside those of app/jobs/. */
  queues?: Record<string, Queue>;
  /** False starts without one. Mongoose has one default connection, so only one server a process can have it. */
  database?: boolean;
  clock?: Clock;
  /** What this node shares with others, in place of the one that the settings call for. */
  backend?: Backend;
}
