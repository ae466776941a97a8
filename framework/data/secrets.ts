import type { EventEmitter } from 'node:events';
import mongoose, { type Connection } from 'mongoose';
import { Serialiser } from './serialise.ts';

interface Executable {
  exec(this: unknown, ...values: unknown[]): Promise<unknown>;
}

/** A serialiser that follows Mongoose: it learns of each model, and of what each query returns. */
export function followModels(): { serialiser: Serialiser; stop(): void } {
  const serialiser = new Serialiser();
  const { events } = mongoose as unknown as { events: EventEmitter };
  const learn = (): void =>
    serialiser.learn(
      mongoose.connections.flatMap((connection) =>
        Object.values(connection.models).flatMap(({ schema }) => [
          schema,
          ...Object.values(schema.discriminators ?? {}),
        ]),
      ),
    );
  learn();
  const follow = (connection: Connection): unknown => connection.on('model', learn);
  mongoose.connections.forEach(follow);
  events.on('createConnection', follow);

  const restores = [mongoose.Query, mongoose.Aggregate].map((type) => {
    const prototype = type.prototype as unknown as Executable;
    const { exec } = prototype;
    prototype.exec = async function (...values) {
      const result = await exec.apply(this, values);
      serialiser.noteResult(result, type === mongoose.Aggregate);
      return result;
    };
    return () => Object.assign(prototype, { exec });
  });
  return {
    serialiser,
    stop() {
      events.off('createConnection', follow);
      for (const connection of mongoose.connections) connection.off('model', learn);
      for (const restore of restores) restore();
    },
  };
}
