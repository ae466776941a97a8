/** The parts of Primus that Sparkgap uses, some of which its published types leave out. */
declare module 'primus' {
  import type { EventEmitter } from 'node:events';
  import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';

  export interface PrimusSpark extends EventEmitter {
    readonly id: string;
    end(data?: unknown, options?: { reconnect?: boolean }): void;
  }

  export interface Transformer extends EventEmitter {
    Spark: new (
      headers: IncomingHttpHeaders,
      address: IncomingMessage,
      query: object,
      id: string,
      request: IncomingMessage,
      socket: unknown,
    ) => PrimusSpark;
  }

  export default class Primus {
    static Transformer: { extend(methods: ThisType<Transformer> & Record<string, unknown>): unknown };
    static createSocket(options: object): unknown;
    constructor(server: EventEmitter, options: object);
    readonly layers: { name: string }[];
    remove(layer: string): this;
    library(): string;
  }
}
