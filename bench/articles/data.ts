/** The articles that both sides store. Each follows from its number, so a client can check any reply. */
export const LISTED = 30;
export const EXCERPT = { title: 200, content: 1000 };
/** The smaller database. The larger has ten times as many articles and users. */
export const ARTICLES = 20_000;
const ARTICLES_BY_EACH = 100;

const prose = (length: number): string =>
  'A line of an article, with "quotes" & a café in it. '.repeat(40).slice(0, length);
const [SHORT, LONG] = [prose(200), prose(1500)];
const FIRST_CREATED = Date.UTC(2020, 0, 1);

export const usersFor = (articles: number): number => articles / ARTICLES_BY_EACH;
export const authorOf = (n: number, articles: number): number => n % usersFor(articles);
export const createdOf = (n: number): Date => new Date(FIRST_CREATED + n * 60_000);
export const titleOf = (n: number): string => `Article ${n}`;
export const numberOf = (title: string): number => Number(title.slice('Article '.length));
/** Every tenth is too long for a list. */
export const contentOf = (n: number): string => (n % 10 === 0 ? LONG : SHORT);

/** The numbers below `count`, in batches to insert. */
export function* batches(count: number, size = 500): Generator<number[]> {
  for (let first = 0; first < count; first += size)
    yield Array.from({ length: Math.min(size, count - first) }, (_, index) => first + index);
}

export interface Article {
  _id: string | number;
  title: string;
  content: string;
  created: string;
  user: { _id: string | number; displayName: string };
}

export interface ArticleOptions {
  dataDir: string;
  /** Fills an empty database with this many articles. */
  seed?: number;
  /** For Sparkgap: false drops the `reuse` option from the sample's routes. */
  reuse?: boolean;
  /** For SQLite: its pragma of that name. */
  synchronous?: 'FULL' | 'NORMAL';
}

/** One side's own client, signed in. */
export interface ArticleClient {
  create(input: { title: string; content: string }): PromiseLike<unknown>;
  read(n: number): PromiseLike<unknown>;
  list(): PromiseLike<unknown>;
}

export interface ArticlePeer {
  serve(options: ArticleOptions): Promise<string>;
  facts?(): Promise<Record<string, number>>;
  connect(url: string, user: number): Promise<ArticleClient>;
}
