/** Primus' client for Node. In a browser bundle, the Rollup plugin puts Primus' own library in this module's place. */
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

/**
 * What Primus compiles its client from, for Node and for browsers. The parser leaves frames as text, because in Node
 * the client runs in a VM context of its own, where `JSON.parse` would make objects with other prototypes than the
 * app's.
 */
export const CLIENT_BUILD = {
  transformer: 'websockets',
  parser: { encoder: unchanged, decoder: unchanged },
  pingInterval: false,
};

/** Compiling the client takes a few milliseconds, and the result holds no state. */
let compiled: PrimusConstructor | undefined;

export function loadPrimus(): PrimusConstructor {
  compiled ??= Primus.createSocket(CLIENT_BUILD) as PrimusConstructor;
  return compiled;
}
