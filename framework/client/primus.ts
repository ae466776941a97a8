/** Primus' client for Node. In a browser bundle, the Rollup plugin puts Primus' own library in this module's place. */
import { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import Primus from 'primus';

/** The part of a Primus client's public interface that Sparkgap uses. */
export interface PrimusClient {
  on(event: 'open', listener: () => void): this;
  on(event: 'data', listener: (frame: string) => void): this;
  on(event: 'error', listener: (error: Error) => void): this;
  open(): void;
  destroy(): void;
}

type PrimusConstructor = new (url: string, options: object) => PrimusClient;

/** Primus copies this function's source into the client, so it must refer to nothing outside itself. */
const unchanged = (frame: string, done: (error: undefined, frame: string) => void): void => done(undefined, frame);

/** What Primus compiles its client from, for Node and for browsers. The parser leaves frames to ClientSocket. */
export const CLIENT_BUILD = {
  transformer: 'websockets',
  parser: { encoder: unchanged, decoder: unchanged },
  pingInterval: false,
};

/** Compiling the client takes a few milliseconds, and the result holds no state. */
let compiled: PrimusConstructor | undefined;

export function loadPrimus(): PrimusConstructor {
  compiled ??= compile();
  return compiled;
}

/**
 * `Primus.createSocket` would run the client in a VM context of its own, where each use of a global is a call into
 * Node. That adds a tenth to the client's time in the benchmark with one write in flight.
 */
function compile(): PrimusConstructor {
  const library = new Primus(new EventEmitter(), { ...CLIENT_BUILD }).library(true);
  const scope: { Primus?: PrimusConstructor } = {};
  // With Node's own WebSocket hidden, Primus uses ws, which can send headers and end a stalled socket.
  const run = compileFunction(library, ['require', 'WebSocket', 'module', 'define'], { filename: 'primus.js' });
  run.call(scope, createRequire(import.meta.url));
  return scope.Primus as PrimusConstructor;
}
