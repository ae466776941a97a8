import type { Document, Schema } from 'mongoose';
import { SetupError } from '../base/setup-error.ts';
import { tooLong } from '../protocol/wording.ts';
import { openPaths } from './schema-fields.ts';

/** Text fields, each with a number of characters. */
type Lengths = Readonly<Record<string, number>>;

function requireTexts(schema: Schema, lengths: Lengths, caller: string): void {
  const stray = Object.keys(lengths).find((path) => schema.path(path)?.instance !== 'String');
  if (stray) throw new SetupError(`${caller} is given "${stray}", which is not a text field of the schema.`);
}

/** A text's length in code points, as zod and MongoDB count. */
function lengthOf(text: unknown): number {
  if (typeof text !== 'string') return 0;
  let length = 0;
  for (const _ of text) length++;
  return length;
}

/**
 * A Mongoose plugin that keeps an edit from making a text longer than its limit. Unlike `maxLength`, it lets a record
 * with a longer text be edited, in that text too, as long as the text does not grow. A new record is for its route's
 * input to limit, so a seed or an import may store any length.
 *
 * ```ts
 * schema.plugin(limitGrowth, { title: 200, content: 100_000 });
 * ```
 */
export function limitGrowth(schema: Schema, lengths: Lengths): void {
  requireTexts(schema, lengths, 'limitGrowth');
  const limits = Object.entries(lengths);
  const stored = new WeakMap<Document, unknown[]>();

  function remember(record: Document): void {
    stored.set(
      record,
      limits.map(([path]) => record.get(path, null, { getters: false })),
    );
  }

  schema.post('init', remember);
  schema.post('save', remember);
  schema.pre('validate', function (this: Document) {
    if (this.isNew) return;
    for (const [index, [path, limit]] of limits.entries()) {
      if (!this.isModified(path)) continue;
      const length = lengthOf(this.get(path, null, { getters: false }));
      if (length <= limit) continue;
      const before = lengthOf(stored.get(this)?.[index]);
      if (length <= before) continue;
      const noLonger = `This text has over ${limit.toLocaleString('en')} characters, so it cannot get longer`;
      this.invalidate(path, before > limit ? noLonger : tooLong(limit));
    }
  });
}

/**
 * A projection of a model's fields, in which the database cuts these texts short. Use it for lean reads: a document
 * that was loaded with it has only the start of each text.
 *
 * ```ts
 * await Article.find().select(excerpts(Article, { content: 1000 })).lean();
 * ```
 */
export function excerpts({ schema }: { schema: Schema }, lengths: Lengths): Record<string, object | number> {
  requireTexts(schema, lengths, 'excerpts');
  // Mongoose leaves out `select: false` fields by itself only if a projection names no others.
  const projection: Record<string, object | number> = Object.fromEntries(openPaths(schema).map((path) => [path, 1]));
  for (const [path, length] of Object.entries(lengths)) {
    const text = `$${path}`;
    projection[path] = { $cond: [{ $eq: [{ $type: text }, 'string'] }, { $substrCP: [text, 0, length] }, text] };
  }
  return projection;
}
