import type { EventEmitter } from 'node:events';
import mongoose, { type Connection } from 'mongoose';
import { onceForMongoose } from './once.ts';
import { Serialiser } from './serialise.ts';

interface Executable {
  exec(this: unknown, ...values: unknown[]): Promise<unknown>;
}

/** The serialiser that follows Mongoose: it learns of each model, and of what each query returns. */
export function mongooseSerialiser(): Serialiser {
  return onceForMongoose('serialiser', () => {
    const serialiser = new Serialiser();
    const models = () => mongoose.connections.flatMap((connection) => Object.values(connection.models));
    const learn = (): void =>
      serialiser.learn(models().flatMap(({ schema }) => [schema, ...Object.values(schema.discriminators ?? {})]));
    const follow = (connection: Connection): unknown => connection.on('model', learn);
    learn();
    mongoose.connections.forEach(follow);
    (mongoose as unknown as { events: EventEmitter }).events.on('createConnection', follow);

    for (const type of [mongoose.Query, mongoose.Aggregate]) {
      const prototype = type.prototype as unknown as Executable;
      const { exec } = prototype;
      prototype.exec = async function (...values) {
        const result = await exec.apply(this, values);
        serialiser.noteResult(result, type === mongoose.Aggregate);
        return result;
      };
    }
    return serialiser;
  });
}
