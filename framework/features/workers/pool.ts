import type { Logger } from 'pino';
import type { Piscina } from 'piscina';
import type { Task, TaskResult } from './thread.ts';

const IDLE_TIMEOUT = 60_000;
const FROM_SOURCE = new URL(import.meta.url).pathname.endsWith('.ts');

/** Threads that start on demand and end when idle. Piscina itself is loaded for the first task. */
export class Pool {
  readonly #maxThreads: number;
  readonly #isCompiled: boolean;
  readonly #log: Logger;
  /**
   * Tasks wait here for a thread, in order, and not in Piscina's queue. Piscina replaces a thread that was stopped or
   * has died only when a new task comes, so a task in its queue could wait for ever.
   */
  readonly #waiting = new Set<() => void>();
  #busy = 0;
  #piscina: Promise<Piscina<Task, TaskResult>> | undefined;

  constructor(maxThreads: number, isCompiled: boolean, log: Logger) {
    this.#maxThreads = maxThreads;
    this.#isCompiled = isCompiled;
    this.#log = log;
  }

  async run(task: Task, signal: AbortSignal): Promise<TaskResult> {
    await this.#acquireThread(signal);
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

  #acquireThread(signal: AbortSignal): Promise<void> | undefined {
    if (this.#busy < this.#maxThreads) return void this.#busy++;
    return new Promise((resolve, reject) => {
      const begin = (): void => {
        this.#waiting.delete(begin);
        resolve();
      };
      this.#waiting.add(begin);
      signal.addEventListener('abort', () => this.#waiting.delete(begin) && reject(signal.reason));
    });
  }

  async #start(): Promise<Piscina<Task, TaskResult>> {
    const { Piscina } = await import('piscina');
    const piscina = new Piscina<Task, TaskResult>({
      minThreads: 0,
      maxThreads: this.#maxThreads,
      idleTimeout: IDLE_TIMEOUT,
      // With atomics, an idle thread blocks, so its timers and log output would wait for its next task.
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
