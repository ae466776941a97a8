import mongoose from 'mongoose';

/** Mongoose is one object for the whole process, so what hooks into it is made once and kept on it. */
export function onceForMongoose<Value>(name: string, make: () => Value): Value {
  const holder = mongoose as unknown as Record<symbol, Value | undefined>;
  const key = Symbol.for(`sparkgap.${name}`);
  holder[key] ??= make();
  return holder[key];
}
