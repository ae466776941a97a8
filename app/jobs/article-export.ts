import { queue } from 'sparkgap';
import { z } from 'zod';
import { Article } from '../models/article.model.ts';
import { ArticleExportPart } from '../models/article-export.model.ts';
import type { ArticleRows } from '../workers/article-csv.ts';

/** How long the file can be fetched. The page says it in words. */
const LIFETIME = 3_600_000;
const BATCH = 100;
const PART_BYTES = 1024 * 1024;

export interface ExportResult {
  articles: number;
  parts: number;
}

export default queue({
  payload: z.object({ user: z.string() }),
  concurrentJobs: 2,
  keepCompleted: LIFETIME,
  async run({ user }, { id: job, server, signal, progress }): Promise<ExportResult> {
    // A user has one file at a time. This also clears what an interrupted run of this job left.
    await ArticleExportPart.deleteMany({ user, job: { $lte: job } });
    const total = await Article.countDocuments({ user });
    const done: ExportResult = { articles: 0, parts: 0 };
    const expires = (): Date => new Date(Date.now() + LIFETIME);

    async function write(articles: ArticleRows['articles']): Promise<void> {
      const isFirst = done.parts === 0;
      const text = Buffer.from(await server.worker('article-csv', { articles, isFirst }, { signal }));
      for (let start = 0; start < text.length; start += PART_BYTES) {
        const bytes = text.subarray(start, start + PART_BYTES);
        await ArticleExportPart.create({ user, job, position: done.parts++, bytes, expires: expires() });
      }
      done.articles += articles.length;
      await progress((100 * done.articles) / Math.max(1, total));
    }

    const batch: ArticleRows['articles'] = [];
    for await (const { title, content, created } of Article.find({ user }).sort('_id').cursor({ batchSize: BATCH })) {
      if (batch.push({ title, content: content ?? '', created }) === BATCH) await write(batch.splice(0));
    }
    await write(batch);
    await ArticleExportPart.updateMany({ job }, { expires: expires() });
    return done;
  },
});
