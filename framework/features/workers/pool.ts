import type { Logger } from 'pino';
import type { Piscina } from 'piscina';
import type { Outcome, Task } from './thread.ts';

const IDLE_FOR = 60_000;
const FROM_SOURCE = new URL(import.meta.url).pathname.endsWith('.ts');

/** Threads that start when they are needed, and end when they have been idle. Piscina loads with the first. */
export class Pool {
  readonly #threads: number;
  readonly #isCompiled: boolean;
  readonly #log: Logger;
  /**
   * Tasks wait here, in order. Piscina does not replace a thread that was stopped or has died until a new task comes, so
   * one in its own queue could wait for ever.
   */
  readonly #waiting = new Set<() => void>();
  #busy = 0;
  #piscina: Promise<Piscina<Task, Outcome>> | undefined;

  constructor(threads: number, isCompiled: boolean, log: Logger) {
    this.#threads = threads;
    this.#isCompiled = isCompiled;
    this.#log = log;
  }

  async run(task: Task, signal: AbortSignal): Promise<Outcome> {
    await this.#turn(signal);
    try {
      signal.throwIfAborted();
      this.#piscina ??= this.#start();
      const filename = new URL(FROM_SOURCE ? './thread.ts' : './thread.js', import.meta.url).href;
      return await (await this.#piscina).run(task, { filename, signal });
    } finally {
      const [next] = this.#waiting;
      if (next) next();
      else this.#busy--;
    }
  }

  async close(): Promise<void> {
    await (await this.#piscina)?.destroy();
  }

  #turn(signal: AbortSignal): Promise<void> | undefined {
    if (this.#busy < this.#threads) return void this.#busy++;
    return new Promise((resolve, reject) => {
      const begin = (): void => {
        this.#waiting.delete(begin);
        resolve();
      };
      this.#waiting.add(begin);
      signal.addEventListener('abort', () => this.#waiting.delete(begin) && reject(signal.reason));
    });
  }

  async #start(): Promise<Piscina<Task, Outcome>> {
    const { Piscina } = await import('piscina');
    const piscina = new Piscina<Task, Outcome>({
      minThreads: 0,
      maxThreads: this.#threads,
      idleTimeout: IDLE_FOR,
      // With atomics an idle thread is frozen, and what it left running, or logged, would wait for its next task.
      atomics: 'disabled',
      recordTiming: false,
      // The parent's flags are left out: on Node 20 its loader does not reach a thread, and some flags break one.
      execArgv: this.#isCompiled && !FROM_SOURCE ? ['--enable-source-maps'] : ['--import', typeScriptLoader()],
    });
    piscina.on('error', (error: unknown) => this.#log.error({ err: error }, 'A worker thread failed between tasks'));
    return piscina;
  }
}

function typeScriptLoader(): string {
  const source = `import { register } from ${JSON.stringify(import.meta.resolve('tsx/esm/api'))}; register();`;
  return `data:text/javascript,${encodeURIComponent(source)}`;
}
