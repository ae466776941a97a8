import { existsSync } from 'node:fs';
import { startEmbeddedDatabase } from '../../../data/embedded/index.ts';
import type { EmbeddedDatabase } from '../../../data/embedded/types.ts';

/** The embedded database, held by the supervisor across restarts: starting it would be half of each one. */
export class KeptDatabase {
  #open?: { dataDir: string; database: EmbeddedDatabase };
  #last: Promise<unknown> = Promise.resolve();

  url(dataDir: string): Promise<string> {
    return this.#inTurn(async () => {
      // Deleting DATA_DIR is how one starts afresh.
      if (this.#open?.dataDir !== dataDir || !existsSync(dataDir)) await this.#shut();
      this.#open ??= { dataDir, database: await startEmbeddedDatabase({ dataDir }) };
      return this.#open.database.url;
    });
  }

  close(): Promise<void> {
    return this.#inTurn(() => this.#shut());
  }

  async #shut(): Promise<void> {
    const open = this.#open;
    this.#open = undefined;
    await open?.database.close();
  }

  /** A server that was stopped while it started may have left a start of the database under way. */
  #inTurn<Result>(task: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(task);
    this.#last = result.catch(() => undefined);
    return result;
  }
}
