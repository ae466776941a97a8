import { Options } from '../bson/arguments.ts';
import { isNumeric, toNumber } from '../bson/numbers.ts';
import { type Doc, doc, firstKey, show } from '../bson/values.ts';
import { asDbError, unsupported } from '../errors.ts';
import { Catalog } from '../storage/catalog.ts';
import { removeExpired } from '../storage/expiry.ts';
import type { Store } from '../storage/store.ts';
import { type Command, CommandContext } from './command.ts';
import { Cursors } from './cursors.ts';
import { explain } from './explain.ts';
import { READ_COMMANDS } from './read.ts';
import { SCHEMA_COMMANDS } from './schema.ts';
import { WRITE_COMMANDS } from './write.ts';

const SWEEP_MS = 60_000;
const COMMON_OPTIONS = [
  '$db',
  'lsid',
  '$clusterTime',
  '$readPreference',
  'readConcern',
  'writeConcern',
  'maxTimeMS',
  'comment',
  'apiVersion',
  'apiStrict',
  'apiDeprecationErrors',
];

/** A session holds no state here, so there is nothing to end. */
const acknowledge: Command = { options: [], run: () => doc() };
const buildInfo: Command = {
  options: [],
  run: () => doc({ version: '8.0.0', versionArray: [8, 0, 0, 0], sparkgapEmbedded: true }),
};
const COMMANDS: ReadonlyMap<string, Command> = new Map(
  Object.entries({
    ...READ_COMMANDS,
    ...WRITE_COMMANDS,
    ...SCHEMA_COMMANDS,
    explain,
    ping: acknowledge,
    endSessions: acknowledge,
    buildInfo,
    buildinfo: buildInfo,
  }),
);

/** Runs commands on a store, and does the housekeeping. Knows no transport. */
export class Engine {
  readonly #store: Store;
  readonly #catalog: Catalog;
  readonly #cursors = new Cursors();
  #timer: NodeJS.Timeout | undefined;

  constructor(store: Store) {
    this.#store = store;
    this.#catalog = new Catalog(store);
  }

  /** Begins the housekeeping: expired documents and idle cursors go now, and then once a minute. */
  start(): void {
    this.#timer = setTimeout(() => this.#sweep());
  }

  async run(message: Doc): Promise<Doc> {
    const store = this.#store;
    const name = firstKey(message);
    if (message.has('txnNumber')) throw unsupported('transactions');
    const command = COMMANDS.get(name);
    if (!command) throw unsupported(`the command ${name}`, 'CommandNotFound');
    const options = new Options(message, name, [name, ...COMMON_OPTIONS, ...command.options]);
    checkConcerns(options);
    const deadline = performance.now() + (options.count('maxTimeMS') || Infinity);
    const execute = (): Doc => {
      store.deadline = deadline;
      try {
        const shared = { store, catalog: this.#catalog, cursors: this.#cursors, database: options.string('$db') };
        return command.run(new CommandContext(name, options, shared));
      } finally {
        store.deadline = Infinity;
      }
    };
    if (typeof command.writes === 'function' ? command.writes(options) : command.writes) return store.write(execute);
    store.refresh();
    return execute();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #sweep(): Promise<void> {
    this.#cursors.expire();
    const busy = await removeExpired(this.#store, this.#catalog, Date.now()).catch((error: unknown) => {
      process.emitWarning(`Expired documents were not removed. ${asDbError(error).message}`);
      return false;
    });
    if (this.#timer) this.#timer = setTimeout(() => this.#sweep(), busy ? 0 : SWEEP_MS);
  }
}

/** The one copy on disk satisfies "majority" and `j`. Concerns that need more copies, or a snapshot, are refused. */
function checkConcerns(options: Options): void {
  const w = options.doc('writeConcern').get('w');
  if (w !== undefined && w !== 'majority' && !(isNumeric(w) && toNumber(w) <= 1))
    throw unsupported(`the write concern w: ${show(w)}`);
  const level = new Options(options.doc('readConcern'), 'readConcern', ['level']).get('level') ?? 'local';
  if (level !== 'local' && level !== 'available' && level !== 'majority')
    throw unsupported(`the read concern ${show(level)}`);
}
