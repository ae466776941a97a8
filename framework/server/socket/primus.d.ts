/** The parts of Primus that Sparkgap uses, some of which its published types leave out. */
declare module 'primus' {
  import type { EventEmitter } from 'node:events';

  export default class Primus {
    static Transformer: {
      prototype: object;
      extend(methods: ThisType<EventEmitter> & Record<string, unknown>): unknown;
    };
    constructor(server: EventEmitter, options: object);
    library(isForNode?: boolean): string;
  }
}
