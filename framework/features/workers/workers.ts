import { availableParallelism } from 'node:os';
import { basename } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import type { Logger } from 'pino';
import { codeRoot, findModules } from '../../base/app-files.ts';
import type { Clock } from '../../base/clock.ts';
import type { Settings } from '../../base/settings/schema.ts';
import { Pool } from './pool.ts';
import type { Task, TaskResult } from './thread.ts';
import { type RunWorker, WorkerError, type WorkerOptions } from './types.ts';

/** Runs the files of app/workers/ by name, and says clearly why one gave no result. */
export class Workers {
  /** Each worker's file by its name. A caller's name is only looked up here, so it can never become part of a path. */
  readonly #urls: Map<string, string>;
  readonly #pool: Pool;
  readonly #clock: Clock;
  readonly #calls = new Map<AbortController, string>();
  #isClosed = false;

  constructor({ root, workerThreads }: Settings, clock: Clock, log: Logger) {
    const files = findModules(root, 'app/workers');
    this.#urls = new Map(files.map((file) => [basename(file).slice(0, -3), pathToFileURL(file).href]));
    // By default one core is left for the main thread, which serves the sockets.
    this.#pool = new Pool(workerThreads ?? Math.max(1, availableParallelism() - 1), codeRoot(root) !== root, log);
    this.#clock = clock;
  }

  readonly run = (async (name: string, data?: unknown, options: WorkerOptions = {}): Promise<unknown> => {
    const reply = await this.#runTask(name, this.#createTask(name, data), options);
    if ('result' in reply) return deserialize(reply.result);
    if ('uncopyable' in reply) {
      throw new WorkerError('uncopyable', `The result of worker "${name}" cannot be copied: ${reply.uncopyable}`);
    }
    const { message, stack, fields } = reply.thrown;
    const cause = Object.assign(new Error(message), fields, { stack });
    throw new WorkerError('failed', `Worker "${name}" failed: ${message}`, { cause });
  }) as RunWorker;

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const [call, name] of this.#calls) call.abort(closedError(name));
    await this.#pool.close();
  }

  /** The data is copied now, so that the caller may change it while the task waits. */
  #createTask(name: string, data: unknown): Task {
    const url = this.#urls.get(name);
    if (!url) {
      const known = [...this.#urls.keys()].join(', ') || 'none';
      throw new WorkerError('unknown', `There is no worker ${JSON.stringify(name)}. app/workers/ has: ${known}.`);
    }
    try {
      return { url, data: serialize(data) };
    } catch (error) {
      throw new WorkerError(
        'uncopyable',
        `The data for worker "${name}" cannot be copied: ${(error as Error).message}`,
      );
    }
  }

  async #runTask(name: string, task: Task, { timeout, signal }: WorkerOptions): Promise<TaskResult> {
    if (timeout !== undefined && !(typeof timeout === 'number' && timeout > 0)) {
      throw new RangeError(`A worker's timeout must be a number of milliseconds above 0, not ${inspect(timeout)}.`);
    }
    if (this.#isClosed) throw closedError(name);
    signal?.throwIfAborted();
    const call = new AbortController();
    const abort = (): void => call.abort(signal?.reason);
    const expire = (): void => call.abort(new WorkerError('timeout', `Worker "${name}" took over ${timeout} ms.`));
    const timer = timeout === undefined ? undefined : this.#clock.after(timeout, expire);
    signal?.addEventListener('abort', abort);
    this.#calls.set(call, name);
    try {
      return await this.#pool.run(task, call.signal);
    } catch (cause) {
      call.signal.throwIfAborted();
      const reason = cause instanceof Error ? cause.message : inspect(cause);
      throw new WorkerError('exited', `The thread of worker "${name}" ended before its result: ${reason}`, { cause });
    } finally {
      timer?.close();
      signal?.removeEventListener('abort', abort);
      this.#calls.delete(call);
    }
  }
}

const closedError = (name: string): WorkerError =>
  new WorkerError('closed', `Worker "${name}" was stopped, because the server is closing.`);
