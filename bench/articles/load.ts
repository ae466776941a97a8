/** The clients of the rows of real work. Its arguments are the side's module, and the number of stored articles. */
import { obey } from '../child.ts';
import { addClients } from '../clients.ts';
import { loadModule } from '../peer.ts';
import { type Tally, timed } from '../timed.ts';
import { nameOf } from '../work.ts';
import {
  type Article,
  type ArticleClient,
  type ArticlePeer,
  authorOf,
  contentOf,
  createdOf,
  EXCERPT,
  LISTED,
  numberOf,
  titleOf,
} from './data.ts';

const POPULAR = 200;
/** A prime that divides no database's size, so that its multiples visit each article once, far from the last. */
const STRIDE = 7919;

type Request = (client: ArticleClient, user: number) => Promise<void>;

const peer = await loadModule<ArticlePeer>(process.argv[2] as string);
const stored = Number(process.argv[3]);
const clients: ArticleClient[] = [];
/** Who wrote each article that has been added to the stored ones. */
const writers: number[] = [];
/** When the newest article that a client has been told of was created. */
let newest = createdOf(stored - 1).toISOString();
let reads = 0;
let mixed = 0;

const scattered = (index: number): number => (index * STRIDE) % stored;

function check(isRight: boolean, reply: unknown): void {
  if (!isRight) throw new Error(`Wrong reply: ${JSON.stringify(reply)}`);
}

function isArticle({ _id, title, content, created, user }: Article, n: number, length?: number): boolean {
  const author = n < stored ? authorOf(n, stored) : (writers[n - stored] as number);
  const isTextRight = title === titleOf(n) && content === contentOf(n).slice(0, length);
  const isAuthorRight = user.displayName === nameOf(author) && Object.keys(user).length === 2;
  return isTextRight && isAuthorRight && Boolean(_id && user._id && created);
}

const create: Request = async (client, user) => {
  const n = stored + writers.push(user) - 1;
  const article = (await client.create({ title: titleOf(n), content: contentOf(n) })) as Article;
  check(isArticle(article, n), article);
  if (article.created > newest) newest = article.created;
};

async function read(client: ArticleClient, n: number): Promise<void> {
  const article = (await client.read(n)) as Article;
  check(isArticle(article, n), article);
}

/** A list may not be older than a create that was answered before the list was asked for. */
const list: Request = async (client) => {
  const atLeast = newest;
  const articles = (await client.list()) as Article[];
  const isRight = (article: Article, place: number): boolean => {
    const n = writers.length > 0 ? numberOf(article.title) : stored - 1 - place;
    const above = articles[place - 1];
    const isInOrder = above
      ? above.created >= article.created && above._id !== article._id
      : article.created >= atLeast;
    return isInOrder && isArticle(article, n, EXCERPT.content);
  };
  check(articles.length === LISTED && articles.every(isRight), articles);
};

const REQUESTS = {
  create,
  list,
  read: (client) => read(client, scattered(reads++)),
  /** Of every ten, one is a create, four are lists and five are reads. */
  mix(client, user) {
    const turn = mixed++;
    if (turn % 2 === 1) return read(client, scattered((turn >> 1) % POPULAR));
    return turn % 10 === 0 ? create(client, user) : list(client, user);
  },
} satisfies Record<string, Request>;

export type Work = keyof typeof REQUESTS;

export const commands = obey({
  connect: ({ url, count }: { url: string; count: number }) =>
    addClients(clients, count, (user) => peer.connect(url, user)),

  /** Reads end early rather than repeat an article: the warm-up may take half of them, and the next call the rest. */
  requests({ work, seconds }: { work: Work; seconds: number }): Promise<Tally> {
    const lastRead = reads === 0 ? stored / 2 : stored;
    const loops = clients.map((client, user) => async (record: (since: number) => void) => {
      const since = performance.now();
      await REQUESTS[work](client, user);
      record(since);
    });
    return timed(seconds, loops, () => work !== 'read' || reads < lastRead);
  },
});
