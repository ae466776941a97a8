/** Primus' client for Node. In a browser bundle, the Rollup plugin puts Primus' own library in this module's place. */
import Primus from 'primus';
import type { PrimusConstructor } from './wire.ts';

/** Compiling the client takes a few milliseconds, and the result holds no state. */
let compiled: PrimusConstructor | undefined;

export function loadPrimus(): PrimusConstructor {
  compiled ??= Primus.createSocket({ transformer: 'websockets' }) as PrimusConstructor;
  return compiled;
}
