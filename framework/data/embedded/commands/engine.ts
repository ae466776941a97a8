import { Options } from '../bson/arguments.ts';
import { isNumeric, toNumber } from '../bson/numbers.ts';
import { type Doc, doc, firstKey, show } from '../bson/values.ts';
import { asDbError, unsupported } from '../errors.ts';
import { Catalog } from '../storage/catalog.ts';
import { removeExpired } from '../storage/expiry.ts';
import type { Store } from '../storage/store.ts';
import { type Command, CommandContext } from './command.ts';
import { Cursors, WholeResults } from './cursors.ts';
import { explain } from './explain.ts';
import { READ_COMMANDS } from './read.ts';
import { SCHEMA_COMMANDS } from './schema.ts';
import { WRITE_COMMANDS } from './write.ts';

const SWEEP_MS = 60_000;
/** The limit on bytes ends a long read sooner. This one ends a read that has to wait for the disk. */
const BRIEF_MS = 50;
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
  }).map(([name, command]) => [name, { ...command, options: [name, ...command.options, ...COMMON_OPTIONS] }]),
);

/** Runs commands on a store, and does the housekeeping. Knows no transport. */
export class Engine {
  readonly #store: Store;
  readonly #catalog: Catalog;
  readonly #cursors = new Cursors();
  readonly #wholeResults = new WholeResults();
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
    const { command, context, deadline } = this.#prepare(message, this.#cursors);
    const execute = (): Doc => this.#store.limited({ deadline, bytes: Infinity }, () => command.run(context));
    if (typeof command.writes === 'function' ? command.writes(context.options) : command.writes)
      return this.#store.write(execute);
    this.#store.refresh();
    return execute();
  }

  /**
   * Runs a read to its end, in the store's present snapshot. Throws once it has read more than `bytes` or taken long.
   * It gives nothing under a collation, where comparing a few texts can take long already.
   */
  readBriefly(message: Doc, bytes: number): Doc | undefined {
    const { command, context, deadline } = this.#prepare(message, this.#wholeResults);
    if (message.has('collation') || context.collection?.collation.description) return undefined;
    const limits = { deadline: Math.min(deadline, performance.now() + BRIEF_MS), bytes };
    return this.#store.limited(limits, () => command.run(context));
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #prepare(message: Doc, cursors: Cursors): { command: Command; context: CommandContext; deadline: number } {
    const name = firstKey(message);
    if (message.has('txnNumber')) throw unsupported('transactions');
    const command = COMMANDS.get(name);
    if (!command) throw unsupported(`the command ${name}`, 'CommandNotFound');
    const options = new Options(message, name, command.options);
    checkConcerns(options);
    const deadline = performance.now() + (options.count('maxTimeMS') || Infinity);
    const shared = { store: this.#store, catalog: this.#catalog, cursors, database: options.string('$db') };
    return { command, context: new CommandContext(name, options, shared), deadline };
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
  if (!options.has('writeConcern') && !options.has('readConcern')) return;
  const w = options.doc('writeConcern').get('w');
  if (w !== undefined && w !== 'majority' && !(isNumeric(w) && toNumber(w) <= 1))
    throw unsupported(`the write concern w: ${show(w)}`);
  const level = new Options(options.doc('readConcern'), 'readConcern', ['level']).get('level') ?? 'local';
  if (level !== 'local' && level !== 'available' && level !== 'majority')
    throw unsupported(`the read concern ${show(level)}`);
}
