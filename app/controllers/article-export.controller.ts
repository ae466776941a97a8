import { pipeline } from 'node:stream/promises';
import type { Request, Response } from 'express';
import type { Services, SignedInUser, Spark } from 'sparkgap';
import articleExport, { type ExportResult } from '../jobs/article-export.ts';
import { ArticleExportPart } from '../models/article-export.model.ts';

type SignedIn = { user: SignedInUser };

/** The user's newest export, or null. The page watches this. */
export async function latest(spark: Spark<SignedIn>) {
  const [job] = await spark.server.jobs.ownedBy(String(spark.request.user._id), articleExport, 1);
  if (!job) return null;
  const { id, state, progress, result } = job;
  return { id, state, progress, articles: (result as ExportResult | null)?.articles ?? 0 };
}

/** Asking again while one is under way gives that one. */
export async function start(spark: Spark<SignedIn>) {
  const last = await latest(spark);
  if (last?.state === 'waiting' || last?.state === 'running') return { id: last.id };
  const user = String(spark.request.user._id);
  return { id: await spark.server.jobs.add(articleExport, { user }, { owner: user }) };
}

export const download =
  ({ accounts, jobs }: Services) =>
  async (request: Request<{ id: string }>, response: Response, notFound: () => void): Promise<void> => {
    response.set('Cache-Control', 'private, no-store');
    const identity = await accounts.identifyPage(request);
    if (!identity) return notFound();
    const [job] = await jobs.ownedBy(String(identity.user._id), articleExport, 1);
    if (job?.id !== request.params.id || job.state !== 'completed') return notFound();
    const { parts } = job.result as ExportResult;
    if ((await ArticleExportPart.countDocuments({ job: job.id, expires: { $gt: new Date() } })) !== parts) {
      return notFound();
    }

    async function* file(): AsyncGenerator<Buffer> {
      for (let position = 0; position < parts; position++) {
        // Should a part go meanwhile, the download breaks off, and cannot pass for the whole file.
        yield (await ArticleExportPart.findOne({ job: request.params.id, position }).orFail()).bytes;
      }
    }
    await pipeline(file, response.attachment('articles.csv')).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ERR_STREAM_PREMATURE_CLOSE') throw error;
    });
  };
