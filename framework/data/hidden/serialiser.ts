import mongoose from 'mongoose';
import type { Logger } from 'pino';
import { driverTap } from '../changes/driver-tap.ts';
import { observeRecords } from '../mongoose-internals.ts';
import { onceForMongoose } from '../once.ts';
import { dateJson } from './date-json.ts';
import { replyJsonOnce } from './last-reply.ts';
import { Origins } from './origins.ts';

const { ObjectId } = mongoose.Types;

type Serialise = (value: unknown) => string | undefined;

/**
 * Turns what the server sends into JSON without hidden fields. `log` hears once of each that is dropped by name alone.
 */
export function mongooseSerialiser(log?: Logger): Serialise {
  const origins = followOrigins();
  const warned = new Set<string>();
  origins.droppedByName = (field) => {
    const advice =
      'An object that came from no model lost a field whose name is hidden. To keep it, send the record itself.';
    if (log && !warned.has(field)) log.warn({ field }, advice);
    warned.add(field);
  };
  return replyJsonOnce({ choose: origins.choose, textOf });
}

/** Nearly every record has an id and a date, so these two skip the checks for all the other kinds of object. */
function textOf(object: object): string | undefined {
  if (object instanceof Date) return dateJson(object);
  const json = object instanceof ObjectId ? object.toJSON() : undefined;
  return typeof json === 'string' ? json : undefined;
}

/** From the first call on, the whole process notes where its records come from. */
function followOrigins(): Origins {
  return onceForMongoose('origins', () => {
    const origins = new Origins();
    observeRecords(origins);
    driverTap().on('found', (result, { collectionName }, pipeline) =>
      origins.noteResult(result, collectionName, pipeline),
    );
    return origins;
  });
}
