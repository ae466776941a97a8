import { type ChildProcess, fork } from 'node:child_process';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { DevDatabase } from './dev-database.ts';
import type { BundleMessage } from './development.ts';
import {
  type DatabaseReply,
  type DatabaseRequest,
  GRACE_MS,
  type StartMessage,
  type StartOutcome,
} from './messages.ts';

const CHILD = fileURLToPath(new URL(`./child${extname(import.meta.url)}`, import.meta.url));

/**
 * One run of the app in a child process. The child loads the framework when it is made, and the app at `start()`,
 * so one that is made ahead of time turns a restart into loading the app's own files.
 */
export class ServerProcess {
  /** Resolves, with the exit code or signal, when the process is gone. */
  readonly ended: Promise<string>;
  readonly #child: ChildProcess;
  #started = false;

  constructor(root: string) {
    this.#child = fork(CHILD, {
      cwd: root,
      execArgv: ['--import', import.meta.resolve('tsx')],
      serialization: 'advanced',
    });
    this.ended = new Promise((resolve) => {
      this.#child.once('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
      this.#child.on('error', (error) => this.#child.pid === undefined && resolve(error.message));
    });
  }

  get alive(): boolean {
    return this.#child.connected;
  }

  start(database: DevDatabase, lastPort?: number): Promise<StartOutcome> {
    this.#started = true;
    return new Promise((resolve) => {
      this.#child.on('message', (message: StartOutcome | DatabaseRequest) => {
        if (message?.type === 'database') {
          database.url(message.dataDir).then(
            (url) => this.send({ type: 'database', url }),
            (error: Error) => this.send({ type: 'database', fault: error.message }),
          );
        }
        if (message?.type === 'listening' || message?.type === 'failed') resolve(message);
      });
      this.ended.then((how) => resolve({ type: 'failed', reason: `The server ended with ${how}.`, setup: false }));
      this.send({ type: 'start', lastPort });
    });
  }

  send(message: StartMessage | BundleMessage | DatabaseReply): void {
    // A send fails only when the child is gone, which `ended` reports.
    this.#child.send(message, () => {});
  }

  /** Closes the server gracefully, or kills it if that takes too long. Resolves when its port and data are free. */
  async stop(): Promise<void> {
    if (this.#child.connected) this.#child.disconnect();
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), this.#started ? GRACE_MS : 0);
    await this.ended;
    clearTimeout(timer);
  }
}
