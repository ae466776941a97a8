import { createServer, type Server as HttpServer } from 'node:http';
import type { Cleanup } from '../base/cleanup.ts';
import type { Settings } from '../base/settings/schema.ts';
import { mongooseSerialiser } from '../data/hidden/serialiser.ts';
import { prepareMongoose } from '../data/mongoose-internals.ts';
import type { Services } from '../router/services.ts';
import { loadContext } from './context.ts';
import { addCurrentServer } from './current-server.ts';
import { type Assets, builtAssets } from './http/assets.ts';
import { urlOf } from './listen.ts';
import { loadApp } from './load-app.ts';
import type { ServerOptions } from './options.ts';
import { createServices } from './services.ts';
import { openStorage, type Storage } from './storage.ts';
import { createTransports, type Transports } from './transports.ts';

export interface AssemblyOptions {
  /** Whether to apply the pending migrations. */
  migrate?: boolean;
  /** Where pages get their scripts and styles. The default is the build in public/dist. */
  assets?(settings: Settings): Assets;
}

export interface Assembly extends Storage, Transports {
  readonly services: Services;
  readonly http: HttpServer;
}

/** Loads the app and joins its parts, short of listening. Commands that need the app but no port stop here. */
export async function assemble(
  options: ServerOptions,
  cleanup: Cleanup,
  { migrate = false, assets = builtAssets }: AssemblyOptions = {},
): Promise<Assembly> {
  const context = await loadContext(options, cleanup);
  const { settings, log } = context;
  // These hook into Mongoose, so they come before a migration can define a model or run a query.
  prepareMongoose();
  const serialise = mongooseSerialiser(settings.env === 'development' ? log : undefined);
  // This step is added first and so runs last, since a job that is finishing may still call `cache()` or `worker()`.
  let removeCurrentServer: (() => void) | undefined;
  cleanup.add(() => removeCurrentServer?.());
  const http = createServer();

  const storage = await openStorage(context, { migrate });
  const features = await createServices(context, storage, { serialise, url: () => urlOf(http, settings) });
  removeCurrentServer = addCurrentServer(features.services);
  const transports = await createTransports(context, storage, features, { http, serialise, assets: assets(settings) });
  await loadApp(context, features, transports);
  return { ...storage, ...transports, services: features.services, http };
}
