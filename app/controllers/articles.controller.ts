import { isObjectIdOrHexString, type Types } from 'mongoose';
import { excerpts, type Message, type SignedInUser, type Spark } from 'sparkgap';
import { Article } from '../models/article.model.ts';
import type { ArticleInput } from '../schemas/article.schema.ts';

/** Of an author, the public sees only the display name. It is null once the account is gone. */
const AUTHOR = { path: 'user', select: 'displayName' };
type Author = { user: { _id: Types.ObjectId; displayName: string } | null };

/** A list has only the start of each text, so that long ones cannot make it too large to send. */
const LISTED = excerpts(Article, { title: 200, content: 1000 });

const findArticle = (id: string) => Article.findById(id).populate<Author>(AUTHOR).exec();

type Found = { article: NonNullable<Awaited<ReturnType<typeof findArticle>>> };
type SignedIn = { user: SignedInUser };

/** Loads the article that the path names, for the steps after it. */
export async function byId(spark: Spark<Found>, message: Message, id: string) {
  if (!isObjectIdOrHexString(id)) return spark.status(400).error('That is not an article id', message);
  const article = await findArticle(id);
  if (!article) return spark.status(404).error('No article has that id', message);
  spark.request.article = article;
}

export function isAuthor(spark: Spark<Found & SignedIn>, message: Message) {
  const { article, user } = spark.request;
  if (!article.user?._id.equals(user._id)) spark.status(403).error('Only the author may change an article', message);
}

export async function list(spark: Spark, message: Message) {
  const articles = await Article.find({}, LISTED)
    .sort({ created: -1, _id: -1 })
    .limit(30)
    .populate<Author>(AUTHOR)
    .lean();
  return spark.response(articles, message);
}

export function read(spark: Spark<Found>, message: Message) {
  return spark.response(spark.request.article, message);
}

export async function create(spark: Spark<SignedIn>, message: Message<ArticleInput>) {
  const article = await Article.create({ ...message.data, user: spark.request.user._id });
  return spark.response(await article.populate<Author>(AUTHOR), message);
}

export async function update(spark: Spark<Found>, message: Message<Partial<ArticleInput>>) {
  await spark.request.article.set(message.data).save();
  return spark.response(spark.request.article, message);
}

export async function remove(spark: Spark<Found>, message: Message) {
  await spark.request.article.deleteOne();
  return spark.response(spark.request.article, message);
}
