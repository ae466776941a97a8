// What test/app/articles.test.ts leaves out. That file is the module generator's output, and goes into new projects.
import test from 'ava';
import { model, Schema, Types } from 'mongoose';
import { excerpts } from 'sparkgap';
import { startApp } from 'sparkgap/testing';
import { Article } from '../../app/models/article.model.ts';
import { refusal } from '../support/serve.ts';

const app = await startApp();
const [author, other] = await Promise.all([app.signedIn(), app.signedIn()]);
const reader = app.connect();
test.after.always(() => app.close());

test.serial('the list has the newest 30', async (t) => {
  const titles = Array.from({ length: 32 }, (_, index) => `Number ${index}`);
  await Promise.all(titles.map((title) => author.request('/article/create', { title })));
  t.deepEqual(
    (await reader.request('/article/list')).map(({ title }) => title),
    titles.slice(2).reverse(),
  );
});

test('a malformed id is a 400, and an unknown one a 404', async (t) => {
  for (const path of ['/article', '/article/update', '/article/delete']) {
    t.is((await refusal(author.request(`${path}/twelve-chars`))).status, 400);
    t.is((await refusal(author.request(`${path}/${'0'.repeat(24)}`))).status, 404);
  }
});

test('a client cannot set the author, the id or the date', async (t) => {
  const forged = { title: 'Forged', user: other.user._id, _id: '1'.repeat(24), created: '2001-01-01', $set: { a: 1 } };
  const article = await author.request('/article/create', forged);
  t.is(article.user._id, author.user._id);
  t.not(article._id, forged._id);
  t.false(article.created.startsWith('2001'));
  t.deepEqual(await author.request(`/article/update/${article._id}`, forged), article);
});

test('a title is trimmed, an edit keeps what it leaves out, and a bad title is refused in words for the user', async (t) => {
  const article = await author.request('/article/create', { title: '  Hello ', content: 'Text' });
  t.like(article, { title: 'Hello', content: 'Text' });
  await author.request(`/article/update/${article._id}`, { title: 'Changed' });
  t.deepEqual(await reader.request(`/article/${article._id}`), { ...article, title: 'Changed' });
  for (const path of ['/article/create', `/article/update/${article._id}`]) {
    for (const title of ['  ', null, { $gt: '' }, ['a']]) {
      t.like(await refusal(author.request(path, { title })), {
        status: 400,
        fields: { title: 'Title cannot be blank' },
      });
    }
  }
});

test.serial('articles that were stored too long are listed, read and edited, but do not grow', async (t) => {
  const [title, content] = ['T'.repeat(300_000), '😀'.repeat(150_000)];
  const user = new Types.ObjectId(author.user._id);
  const old = Array.from({ length: 6 }, () => ({ title, content, user, created: new Date() }));
  const { insertedIds } = await Article.collection.insertMany(old);
  t.teardown(() => Article.deleteMany({ _id: Object.values(insertedIds) }));
  t.like((await reader.request('/article/list'))[0], { title: 'T'.repeat(200), content: '😀'.repeat(1000) });
  t.like(await reader.request(`/article/${insertedIds[0]}`), { title, content });

  const update = (changes) => author.request(`/article/update/${insertedIds[0]}`, changes);
  t.like(await update({ content: `${content.slice(2)}!` }), { title });
  t.like(await update({ title: title.slice(1) }), { title: title.slice(1) });
  t.deepEqual((await refusal(update({ title }))).fields, {
    title: 'This text has over 200 characters, so it cannot get longer',
  });
  await update({ title: 'Short' });
  for (const send of [update, (values) => author.request('/article/create', values)]) {
    t.deepEqual((await refusal(send({ title: 'T'.repeat(201) }))).fields, { title: 'Use at most 200 characters' });
  }
});

test('excerpts have every field but the hidden ones, at any depth', async (t) => {
  const hidden = { type: String, select: false };
  const part = new Schema({ name: String, hidden }, { _id: false });
  const fields = { text: String, absent: String, hidden, place: { city: String }, parts: [part], main: part };
  const Page = model('Page', new Schema({ ...fields, counts: { type: Map, of: Number } }, { versionKey: false }));
  const shown = { place: { city: 'c' }, counts: { a: 1 } };
  const whole = { name: 'n', hidden: 'h' };
  const { _id } = await Page.create({ ...shown, text: 'abc', hidden: 'h', parts: [whole], main: whole });
  t.deepEqual(await Page.findById(_id, excerpts(Page, { text: 2, absent: 2 })).lean(), {
    ...shown,
    _id,
    text: 'ab',
    parts: [{ name: 'n' }],
    main: { name: 'n' },
  });
  t.throws(() => excerpts(Page, { txet: 2 }), { message: /"txet", which is not a text field/ });
});
