import { existsSync } from 'node:fs';
import { startEmbeddedDatabase } from '../../../data/embedded/index.ts';
import type { EmbeddedDatabase } from '../../../data/embedded/types.ts';

/** The embedded database of `sparkgap dev`. It outlives restarts, since opening it would be half of each restart. */
export class DevDatabase {
  #current?: { dataDir: string; database: EmbeddedDatabase };
  #queue: Promise<unknown> = Promise.resolve();

  url(dataDir: string): Promise<string> {
    return this.#enqueue(async () => {
      // The developer may have changed DATA_DIR, or deleted the folder to start with an empty database.
      if (this.#current?.dataDir !== dataDir || !existsSync(dataDir)) await this.#closeCurrent();
      this.#current ??= { dataDir, database: await startEmbeddedDatabase({ dataDir }) };
      return this.#current.database.url;
    });
  }

  close(): Promise<void> {
    return this.#enqueue(() => this.#closeCurrent());
  }

  async #closeCurrent(): Promise<void> {
    const current = this.#current;
    this.#current = undefined;
    await current?.database.close();
  }

  /** Runs tasks one at a time: a server that was stopped during its start may have left the database still opening. */
  #enqueue<Result>(task: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(task);
    this.#queue = result.catch(() => undefined);
    return result;
  }
}
