import type { FSWatcher } from 'chokidar';
import { Cleanup } from '../../../base/cleanup.ts';
import { SetupError } from '../../../base/setup-error.ts';
import { type Bundle, bundleClient } from '../../build/bundle.ts';
import { describeError } from '../exit.ts';
import { coalesce } from './coalesce.ts';
import { DevDatabase } from './dev-database.ts';
import { ErrorServer } from './error-server.ts';
import type { Address } from './messages.ts';
import { ServerProcess } from './server-process.ts';
import { watchApp } from './watcher.ts';

/** A spare server process takes a core for a second while it loads, so it waits until open pages have reloaded. */
const SPARE_DELAY_MS = 500;

type ServerState = 'starting' | 'listening' | 'outdated' | 'down' | 'stopped';

/** Keeps a server and the client's bundle in step with an app's files. */
export class Supervisor {
  readonly #root: string;
  readonly #restart = coalesce(() => this.#replaceServer());
  readonly #rebundle = coalesce(() => this.#replaceBundle());
  readonly #database = new DevDatabase();
  #watcher?: FSWatcher;
  /** The last bundle that built. Open pages keep it while the client has an error. */
  #bundle?: Bundle;
  #bundleError?: string;
  /** The number of saves that the bundle does not include yet. */
  #pendingBundles = 0;
  #server?: ServerProcess;
  /** A process that has loaded the framework, and waits to become the next server. */
  #spare?: ServerProcess;
  #serverState: ServerState = 'down';
  #errorServer?: ErrorServer;
  #address?: Address;
  #url?: string;
  #printedUrl?: string;

  constructor(root: string, spare: ServerProcess) {
    this.#root = root;
    this.#spare = spare;
  }

  /** Rejects if the first server meets a SetupError. Any other fault is printed, and waits for a save. */
  async start(): Promise<void> {
    this.#watcher = await watchApp(this.#root, (reaction) => {
      if (reaction === 'reload') return this.#sendBundle();
      if (reaction !== 'restart') this.#updateBundle().catch(printError);
      if (reaction === 'bundle') return;
      // Stop the server now, without waiting in the queue of restarts. Otherwise a server that hangs during its start
      // would block the save that fixes it.
      if (this.#server && !this.#stopped) {
        this.#serverState = 'outdated';
        this.#server.stop();
      }
      this.#restart().catch(printError);
    });
    await Promise.all([this.#restart(), this.#updateBundle()]);
  }

  async stop(): Promise<void> {
    this.#serverState = 'stopped';
    const cleanup = new Cleanup();
    // The steps run in reverse, so the database closes last, when no server uses it.
    cleanup.add(() => this.#database.close());
    cleanup.add(() => this.#errorServer?.close());
    cleanup.add(() => this.#spare?.stop());
    cleanup.add(() => this.#server?.stop());
    cleanup.add(() => this.#watcher?.close());
    await cleanup.run();
  }

  get #stopped(): boolean {
    return this.#serverState === 'stopped';
  }

  async #replaceServer(): Promise<void> {
    if (this.#stopped) return;
    const previous = this.#server;
    this.#serverState = 'outdated';
    // The old server holds the port and the database until it is gone.
    await Promise.all([previous?.stop(), this.#errorServer?.close()]);
    this.#errorServer = undefined;
    if (this.#stopped) return;

    const server = this.#spare?.alive ? this.#spare : new ServerProcess(this.#root);
    this.#server = server;
    this.#spare = undefined;
    this.#serverState = 'starting';
    const outcome = await server.start(this.#database, this.#address?.port);
    this.#address = outcome.address ?? this.#address;
    if (outcome.type === 'failed') await server.stop();
    if (this.#serverState !== 'starting') return;

    if (outcome.type === 'failed') {
      if (outcome.setup && !previous) throw new SetupError(outcome.reason);
      await this.#reportDown(outcome.reason);
    } else {
      this.#serverState = 'listening';
      this.#url = outcome.url;
      this.#sendBundle();
      if (previous) console.log('Restarted the server');
      server.ended.then((how) => {
        if (this.#server === server && this.#serverState === 'listening') {
          this.#reportDown(`The server ended with ${how}.`).catch(printError);
        }
      });
    }
    setTimeout(() => {
      if (!this.#stopped) this.#spare ??= new ServerProcess(this.#root);
    }, SPARE_DELAY_MS).unref();
  }

  async #reportDown(reason: string): Promise<void> {
    this.#serverState = 'down';
    const address = this.#address;
    if (address) {
      this.#errorServer = new ErrorServer(address, reason);
      address.port = (await this.#errorServer.listening) ?? address.port;
    }
    console.error(`${reason}\nThe server starts again when you save a file in app/, client/ or config/, or .env.`);
  }

  async #updateBundle(): Promise<void> {
    this.#pendingBundles++;
    try {
      await this.#rebundle();
    } finally {
      this.#pendingBundles--;
    }
    this.#sendBundle();
  }

  async #replaceBundle(): Promise<void> {
    const first = !this.#bundle && !this.#bundleError;
    try {
      this.#bundle = await bundleClient(this.#root, { previous: this.#bundle });
      this.#bundleError = undefined;
      if (!first) console.log('Bundled the client');
    } catch (error) {
      this.#bundleError = describeError(error);
      console.error(this.#bundleError);
    }
  }

  /**
   * Sends the bundle to the server, which reloads open pages or shows them the error. When a save needs both a restart
   * and a new bundle, only the one that finishes last sends it, so pages reload once.
   */
  #sendBundle(): void {
    if (this.#serverState !== 'listening' || this.#pendingBundles > 0) return;
    const { scripts = [], files = new Map() } = this.#bundle ?? {};
    this.#server?.send({ type: 'bundle', scripts, files, error: this.#bundleError });
    if (this.#bundle && this.#printedUrl !== this.#url) {
      this.#printedUrl = this.#url;
      console.log(`Sparkgap is running at ${this.#url}`);
    }
  }
}

function printError(error: unknown): void {
  console.error(describeError(error));
}
