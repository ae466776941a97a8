/** The sample's three article routes, as a Feathers service on knex and SQLite. */
import { createServer } from 'node:http';
import { join } from 'node:path';
import { BadRequest, NotAuthenticated } from '@feathersjs/errors';
import { feathers, type HookContext } from '@feathersjs/feathers';
import { type KnexAdapterParams, KnexService } from '@feathersjs/knex';
import socketio from '@feathersjs/socketio';
import knex, { type Knex } from 'knex';
import { z } from 'zod';
import { listen, userOf, verify } from '../work.ts';
import {
  type ArticleOptions,
  authorOf,
  batches,
  contentOf,
  createdOf,
  EXCERPT,
  LISTED,
  titleOf,
  usersFor,
} from './data.ts';

let db: Knex;

interface Row {
  user: number;
  displayName: string | null;
}

/** The sample's rules. Importing its schema would load Mongoose and Sparkgap into this server. */
const ArticleInput = z.object({
  title: z.string().trim().min(1).max(200),
  content: z.string().max(100_000).optional(),
});

class Articles extends KnexService {
  /** One join gives the author. A list has only the start of each text. */
  override createQuery(params: KnexAdapterParams & { excerpts?: boolean }): Knex.QueryBuilder {
    const texts = Object.entries(EXCERPT).map(([name, length]) =>
      params.excerpts ? db.raw(`substr(${name}, 1, ${length}) as ${name}`) : name,
    );
    return super
      .createQuery(params)
      .clearSelect()
      .select('articles._id', ...texts, 'articles.created', 'user', 'displayName')
      .leftJoin('users', 'users._id', 'articles.user');
  }
}

function requiresLogin({ params }: HookContext): void {
  if (!params.user) throw new NotAuthenticated();
}

function validate(context: HookContext): void {
  const { title, content = '' } = ArticleInput.parse(context.data);
  context.data = { title, content, created: new Date().toISOString(), user: context.params.user._id };
}

function checkId({ id }: HookContext): void {
  if (!Number.isInteger(Number(id))) throw new BadRequest('That is not an article id');
}

function newest({ params }: HookContext): void {
  params.excerpts = true;
  params.query = { $sort: { 'articles.created': -1, 'articles._id': -1 }, $limit: LISTED };
}

function nestAuthor(context: HookContext): void {
  const nest = ({ user, displayName, ...article }: Row): object => ({
    ...article,
    user: displayName === null ? null : { _id: user, displayName },
  });
  context.result = Array.isArray(context.result) ? context.result.map(nest) : nest(context.result);
}

export async function startFeathers({ dataDir, seed, synchronous = 'FULL' }: ArticleOptions): Promise<string> {
  db = knex({
    client: 'better-sqlite3',
    connection: { filename: join(dataDir, 'articles.sqlite') },
    useNullAsDefault: true,
    // The pragmas belong to the connection, so it must be the only one, and stay open.
    pool: { min: 1, max: 1 },
  });
  await db.raw('pragma journal_mode = WAL');
  await db.raw(`pragma synchronous = ${synchronous}`);
  if (seed) await fill(seed);

  const app = feathers();
  app.configure(
    socketio({ transports: ['websocket'] }, (io) => {
      // The user is read once for a connection, as Sparkgap does. Feathers' own authentication reads it for each call.
      io.use(async (socket, next) => {
        const { username } = verify(socket.handshake.auth.token);
        const user = await db('users').where({ username }).first();
        Object.assign((socket as unknown as { feathers: object }).feathers, { user });
        next();
      });
    }),
  );
  app.use('articles', new Articles({ Model: db, name: 'articles', id: '_id', paginate: false }), {
    methods: ['find', 'get', 'create'],
  });
  app.service('articles').hooks({
    before: { find: [newest], get: [checkId], create: [requiresLogin, validate] },
    after: { all: [nestAuthor] },
  });
  const http = createServer();
  await app.setup(http);
  return listen(http);
}

/** What the open connection says of itself. `synchronous` is 2 for FULL and 1 for NORMAL. */
export async function durability(): Promise<Record<string, number>> {
  const [{ journal_mode: mode }] = await db.raw('pragma journal_mode');
  if (mode !== 'wal') throw new Error(`SQLite's journal mode is ${mode}, and not WAL`);
  const [{ synchronous }] = await db.raw('pragma synchronous');
  return { synchronous };
}

async function fill(articles: number): Promise<void> {
  await db.schema
    .createTable('users', (table) => {
      table.increments('_id');
      table.text('username').notNullable().unique();
      table.text('email').notNullable().unique();
      table.text('displayName').notNullable();
    })
    .createTable('articles', (table) => {
      table.increments('_id');
      table.text('title').notNullable();
      table.text('content').notNullable();
      table.text('created').notNullable();
      table.integer('user').notNullable().index();
      table.index(['created', '_id']);
    });
  for (const numbers of batches(usersFor(articles)))
    await db('users').insert(
      numbers.map(userOf).map(({ username, email, displayName }) => ({ username, email, displayName })),
    );
  for (const numbers of batches(articles)) {
    await db('articles').insert(
      numbers.map((n) => ({
        title: titleOf(n),
        content: contentOf(n),
        created: createdOf(n).toISOString(),
        user: authorOf(n, articles) + 1,
      })),
    );
  }
  await db.raw('analyze');
  await db.raw('pragma wal_checkpoint(truncate)');
}
