import mongoose from 'mongoose';
import type { Logger } from 'pino';
import { withoutCredentials } from '../base/log.ts';
import type { Settings } from '../base/settings/schema.ts';
import { SetupError } from '../base/setup-error.ts';
import { startEmbeddedDatabase } from './embedded/index.ts';
import { forgetInit } from './mongoose-internals.ts';
import { takeShortcuts } from './shortcuts/index.ts';

/** The driver would wait 30 s before saying that nothing is there. */
const CONNECT_TIMEOUT = 5000;

export interface Database {
  readonly isUp: boolean;
  close(): Promise<void>;
}

/** Opens Mongoose's default connection: to MONGO_URL, or else to the embedded database. Never one for the other. */
export async function connectDatabase(settings: Settings, log: Logger): Promise<Database> {
  const { mongoUrl, dataDir, databaseShortcuts } = settings;
  const embedded = mongoUrl ? undefined : await startEmbeddedDatabase({ dataDir });
  const url = mongoUrl ?? (embedded?.url as string);
  const report = (error: unknown): void => log.error({ err: error }, 'The database connection failed');
  const close = async (): Promise<void> => {
    mongoose.connection.off('error', report);
    await mongoose.disconnect();
    await embedded?.close();
  };
  try {
    await mongoose.connect(
      url,
      /serverSelectionTimeoutMS=/i.test(url) ? {} : { serverSelectionTimeoutMS: CONNECT_TIMEOUT },
    );
  } catch (error) {
    await close();
    if (!mongoUrl) throw error;
    throw new SetupError(`Cannot connect to MONGO_URL (${withoutCredentials(mongoUrl)}): ${(error as Error).message}`);
  }
  mongoose.connection.on('error', report);
  try {
    if (databaseShortcuts) takeShortcuts(mongoose.connection.getClient(), await embedded?.direct());
  } catch (error) {
    await close();
    throw error;
  }
  await rewindModels(Object.values(mongoose.models));
  return {
    get isUp() {
      return mongoose.connection.readyState === mongoose.ConnectionStates.connected;
    },
    close,
  };
}

/**
 * Mongoose builds a model's indexes once, as it is defined. For one that was defined too early, as before the
 * connection or during a migration, this lets that attempt end and has `prepareModels` make another.
 */
export async function rewindModels(models: { init(): Promise<unknown> }[]): Promise<void> {
  await Promise.allSettled(models.map((model) => model.init()));
  for (const model of models) forgetInit(model);
}

/** Waits for every model's indexes: until a unique one is built, duplicates get in. */
export async function prepareModels(): Promise<void> {
  await Promise.all(
    Object.values(mongoose.models).map((model) =>
      model.init().catch((error: Error) => {
        throw new SetupError(`The indexes of the model ${model.modelName} cannot be built: ${error.message}`);
      }),
    ),
  );
}
