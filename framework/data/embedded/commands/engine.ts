import { Fields } from '../bson/fields.ts';
import { isNumeric, toNumber } from '../bson/numbers.ts';
import { type Doc, doc, firstKey, type Maybe, show } from '../bson/values.ts';
import { asDbError, unsupported } from '../errors.ts';
import { Catalog } from '../storage/catalog.ts';
import { removeExpired } from '../storage/expiry.ts';
import type { Store } from '../storage/store.ts';
import type { Command } from './command.ts';
import { Cursors } from './cursors.ts';
import { explain } from './explain.ts';
import { READ_COMMANDS } from './read.ts';
import { SCHEMA_COMMANDS } from './schema.ts';
import { WRITE_COMMANDS } from './write.ts';

const SWEEP_MS: number = 60_000;
const COMMON_OPTIONS: readonly string[] = [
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
  private readonly store: Store;
  private readonly catalog: Catalog;
  private readonly cursors: Cursors = new Cursors();
  private timer: NodeJS.Timeout | undefined;

  constructor(store: Store) {
    this.store = store;
    this.catalog = new Catalog(store);
  }

  /** Begins the housekeeping: expired documents and idle cursors go now, and then once a minute. */
  start(): void {
    this.timer = setTimeout(() => this.sweep());
  }

  async run(message: Doc): Promise<Doc> {
    const { store, catalog, cursors } = this;
    const name: string = firstKey(message);
    if (message.has('txnNumber')) throw unsupported('transactions');
    const command: Command | undefined = COMMANDS.get(name);
    if (!command) throw unsupported(`the command ${name}`, 'CommandNotFound');
    const options: Fields = new Fields(message, name, [name, ...COMMON_OPTIONS, ...command.options]);
    checkConcerns(options);
    const deadline: number = performance.now() + (options.count('maxTimeMS') || Number.POSITIVE_INFINITY);
    const execute = (): Doc => {
      store.deadline = deadline;
      try {
        return command.run({ name, database: options.string('$db'), options, store, catalog, cursors });
      } finally {
        store.deadline = Number.POSITIVE_INFINITY;
      }
    };
    if (typeof command.writes === 'function' ? command.writes(options) : command.writes) return store.write(execute);
    store.refresh();
    return execute();
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private async sweep(): Promise<void> {
    this.cursors.expire();
    const busy: boolean = await removeExpired(this.store, this.catalog, Date.now()).catch((error: unknown) => {
      process.emitWarning(`Expired documents were not removed. ${asDbError(error).message}`);
      return false;
    });
    if (this.timer) this.timer = setTimeout(() => this.sweep(), busy ? 0 : SWEEP_MS);
  }
}

/** One durable copy meets "majority" and `j`; more copies and snapshots cannot be had. */
function checkConcerns(options: Fields): void {
  const w: Maybe = options.doc('writeConcern').get('w');
  if (w !== undefined && w !== 'majority' && !(isNumeric(w) && toNumber(w) <= 1))
    throw unsupported(`the write concern w: ${show(w)}`);
  const level: Maybe = new Fields(options.doc('readConcern'), 'readConcern', ['level']).get('level') ?? 'local';
  if (level !== 'local' && level !== 'available' && level !== 'majority')
    throw unsupported(`the read concern ${show(level)}`);
}
