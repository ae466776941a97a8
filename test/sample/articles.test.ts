import test from 'ava';
import { startApp } from 'sparkgap/testing';
import { refusal } from '../support/serve.ts';

const app = await startApp();
const [author, other] = await Promise.all([app.signedIn(), app.signedIn()]);
const reader = app.connect();
test.after.always(() => app.close());

test.serial('an author creates, edits and deletes an article that anyone can read', async (t) => {
  const article = await author.request('/article/create', { title: '  Hello ', content: 'Text' });
  t.like(article, { title: 'Hello', content: 'Text' });
  t.deepEqual(article.user, { _id: author.user._id, displayName: author.user.displayName });
  t.deepEqual(await reader.request(`/article/${article._id}`), article);
  t.deepEqual(await reader.request('/article/list'), [article]);
  await author.request(`/article/update/${article._id}`, { title: 'Changed' });
  t.deepEqual(await reader.request(`/article/${article._id}`), { ...article, title: 'Changed' });
  await author.request(`/article/delete/${article._id}`);
  t.deepEqual(await reader.request('/article/list'), []);
});

test.serial('the list has the newest 30', async (t) => {
  const titles = Array.from({ length: 32 }, (_, index) => `Number ${index}`);
  await Promise.all(titles.map((title) => author.request('/article/create', { title })));
  t.deepEqual(
    (await reader.request('/article/list')).map(({ title }) => title),
    titles.slice(2).reverse(),
  );
});

test('only a signed-in user creates, and only the author edits or deletes', async (t) => {
  const article = await author.request('/article/create', { title: 'Mine' });
  t.is((await refusal(reader.request('/article/create', { title: 'No' }))).status, 401);
  for (const action of ['update', 'delete']) {
    t.is((await refusal(reader.request(`/article/${action}/${article._id}`, { title: 'No' }))).status, 401);
    t.is((await refusal(other.request(`/article/${action}/${article._id}`, { title: 'No' }))).status, 403);
  }
  t.deepEqual(await reader.request(`/article/${article._id}`), article);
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

test('a blank title, or a query operator as a value, is a 400 that names the field', async (t) => {
  const { _id } = await author.request('/article/create', { title: 'Fine' });
  for (const path of ['/article/create', `/article/update/${_id}`]) {
    for (const title of ['  ', null, { $gt: '' }, ['a']]) {
      t.like(await refusal(author.request(path, { title })), {
        status: 400,
        fields: { title: 'Title cannot be blank' },
      });
    }
    t.truthy((await refusal(author.request(path, { title: 'Fine', content: { $ne: 1 } }))).fields.content);
  }
});
