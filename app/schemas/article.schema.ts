import { z } from 'zod';

/** What a client may set. Any other key, such as `user` or `_id`, is dropped. */
export const ArticleInput = z.object({
  title: z.string('Title cannot be blank').trim().min(1, 'Title cannot be blank'),
  content: z.string('Content must be text').optional(),
});

export type ArticleInput = z.output<typeof ArticleInput>;
