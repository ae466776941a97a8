import type { Services } from 'sparkgap';
import { Article } from '../models/article.model.ts';
import { User } from '../models/user.model.ts';

const ARTICLES = [
  { title: 'Welcome', content: 'This came from app/seeds/.' },
  { title: 'Open a second tab', content: 'Edit an article in one, and watch the other.' },
];

/** Adds only what is missing, so it can run again. */
export default async function seed({ settings }: Services): Promise<void> {
  if (settings.env === 'production') return console.log('The sample articles are not made in production.');
  const author = await User.byName('author');
  if (!author) throw new Error('There is no user "author". Run the users seed first.');
  for (const { title, content } of ARTICLES) {
    await Article.updateOne({ user: author._id, title }, { $setOnInsert: { content } }, { upsert: true });
  }
}
