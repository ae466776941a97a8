// Shows whether the embedded database slows down or swells as a collection grows: `npm run bench:database`.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import mongoose from 'mongoose';
import { serveDatabase } from '../framework/data/embedded/server.ts';

interface Article {
  _id: number;
  slug: string;
  createdAt: Date;
  body: string;
}
type Articles = mongoose.mongo.Collection<Article>;
interface Subject {
  size: number;
  dataDir: string;
  child: ChildProcess;
  client: mongoose.mongo.MongoClient;
  articles: Articles;
}

const SIZES: number[] = [5000, 500_000];
const BATCH: number = 5000;
const WARM_UP: number = 300;
const SAMPLES: number = 1000;
const QUERIES: Record<string, (articles: Articles, n: number) => Promise<boolean>> = {
  'by id': async (articles, n) => (await articles.findOne({ _id: n }))?._id === n,
  'by unique key': async (articles, n) => (await articles.findOne({ slug: `article-${n}` }))?._id === n,
  'the newest 30': async (articles) =>
    (await articles.find().sort({ createdAt: -1 }).limit(30).toArray()).length === 30,
};

/** Each database has a process to itself, so that the heap it reports is its own. */
async function serve(dataDir: string): Promise<void> {
  const { url, close } = await serveDatabase({ dataDir });
  process.on('message', () => {
    globalThis.gc?.();
    process.send?.(process.memoryUsage().heapUsed);
  });
  process.once('disconnect', close);
  process.send?.(url);
}

async function prepare(size: number, dataDir: string): Promise<Subject> {
  const child: ChildProcess = fork(new URL(import.meta.url), [dataDir]);
  const [url] = await once(child, 'message');
  const client = await mongoose.mongo.MongoClient.connect(url);
  const articles: Articles = client.db().collection('articles');
  await articles.createIndexes([{ key: { slug: 1 }, unique: true }, { key: { createdAt: -1 } }]);
  const article = (n: number): Article => ({
    _id: n,
    slug: `article-${n}`,
    createdAt: new Date(n * 1000),
    body: 'x'.repeat(200),
  });
  for (let from = 0; from < size; from += BATCH) {
    await articles.insertMany(Array.from({ length: BATCH }, (_, i) => article(from + i)));
  }
  return { size, dataDir, child, client, articles };
}

/** The sizes take turns, query by query, so that other load on the machine falls on both alike. */
async function medians(subjects: Subject[], name: string): Promise<number[]> {
  const times: number[][] = subjects.map(() => []);
  for (let round = -WARM_UP; round < SAMPLES; round++) {
    for (const [i, { articles, size }] of round % 2 ? [...subjects.entries()] : [...subjects.entries()].reverse()) {
      const started: number = performance.now();
      if (!(await QUERIES[name]?.(articles, Math.floor(Math.random() * size))))
        throw new Error(`Wrong answer: ${name}`);
      if (round >= 0) times[i]?.push(performance.now() - started);
    }
  }
  return times.map((all) => all.sort((a, b) => a - b)[SAMPLES / 2] ?? Number.NaN);
}

function printRow(title: string, [small = 0, large = 0]: number[]): void {
  console.log(`| ${title} | ${small.toFixed(2)} | ${large.toFixed(2)} | ${(large / small).toFixed(2)} |`);
}

async function heapOf({ child }: Subject): Promise<number> {
  child.send('heap');
  return (await once(child, 'message'))[0] / 2 ** 20;
}

async function measure(): Promise<void> {
  const root: string = mkdtempSync(join(tmpdir(), 'sparkgap-bench-'));
  process.once('exit', () => rmSync(root, { recursive: true, force: true }));
  const subjects: Subject[] = await Promise.all(SIZES.map((size) => prepare(size, join(root, String(size)))));
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, load ${loadavg()[0]?.toFixed(1)}\n`);
  console.log(
    `| documents | ${SIZES.map((size) => size.toLocaleString('en')).join(' | ')} | ratio |\n| --- | --- | --- | --- |`,
  );
  for (const name of Object.keys(QUERIES)) printRow(`${name}, median ms`, await medians(subjects, name));
  printRow('heap after garbage collection, MiB', await Promise.all(subjects.map(heapOf)));
  printRow(
    'file, MiB',
    subjects.map(({ dataDir }) => statSync(join(dataDir, 'db/data.mdb')).size / 2 ** 20),
  );
  for (const { client, child } of subjects) {
    await client.close();
    child.disconnect();
    await once(child, 'exit');
  }
}

await (process.send && process.argv[2] ? serve(process.argv[2]) : measure());
