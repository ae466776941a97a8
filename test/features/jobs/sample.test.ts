import anyTest from 'ava';
import { startApp, watching } from 'sparkgap/testing';
import { Article } from '../../../app/models/article.model.ts';
import { ArticleExportPart } from '../../../app/models/article-export.model.ts';
import articleCsv from '../../../app/workers/article-csv.ts';
import { startMailbox } from '../accounts/mailbox.ts';

const test = anyTest.serial;
const mailbox = await startMailbox();
const app = await startApp({ environment: { SMTP_URL: mailbox.url }, settings: { logLevel: 'silent' } });
anyTest.after.always(() => app.close().then(mailbox.close));

test('a cell that a spreadsheet would run stays text', (t) => {
  const row = (title) =>
    articleCsv({ articles: [{ title, content: 'a,"b"\n', created: new Date(0) }], isFirst: false });
  const rest = ',"a,""b""\n","1970-01-01T00:00:00.000Z"\r\n';
  for (const title of ['=1+1', '+1', '-1', '@SUM(A1)', '\tx', '\rx', ' =1', '＝1'])
    t.is(row(title), `"'${title}"${rest}`);
  t.is(row('1-1=0'), `"1-1=0"${rest}`);
});

test("an export holds all of its owner's articles, for the owner alone, until it expires", async (t) => {
  const [author, reader] = await Promise.all([app.signedIn(), app.signedIn()]);
  const titles = Array.from({ length: 250 }, (_, index) => `Zoë ${index}`);
  const content = (index) => (index ? '' : '€'.repeat(500_000));
  await Article.insertMany(titles.map((title, index) => ({ title, content: content(index), user: author.user._id })));
  async function exported(client) {
    const latest = watching(client, '/article-export/latest');
    t.is(await latest.next(), null);
    const { id } = await client.request('/article-export/start');
    const { articles } = await latest.until((job) => job?.state === 'completed', 60_000);
    const get = (token) =>
      fetch(new URL(`/export/${id}/articles.csv`, app.url), {
        headers: token ? { authorization: `Bearer ${token}` } : {},
      });
    return { articles, get };
  }
  const { articles, get } = await exported(author);
  const response = await get(author.token);
  t.is(response.headers.get('content-type'), 'text/csv; charset=utf-8');
  const lines = Buffer.from(await response.arrayBuffer())
    .toString()
    .split('\r\n');
  t.is(lines[0], '\uFEFF"Title","Content","Created"');
  t.deepEqual(
    lines.slice(1, -1).map((line) => line.split('"')[1]),
    titles,
  );
  t.true(lines[1].includes(`"${content(0)}"`));
  t.is(articles, 250);

  const empty = await exported(reader);
  t.is(await (await empty.get(reader.token)).text(), '"Title","Content","Created"\r\n');
  t.deepEqual([(await get(reader.token)).status, (await get()).status], [404, 404]);
  await t.throwsAsync(async () => app.connect().request('/article-export/start'), { code: 'unauthorized' });
  await ArticleExportPart.updateMany({}, { expires: new Date() });
  t.is((await get(author.token)).status, 404);
});

test('a mail that was refused waits for another attempt, with no secret in its job', async (t) => {
  await app.signedIn({ email: 'refused@example.com' });
  await app.mail.idle();
  await app.jobs.idle();
  const [job] = await app.jobs.list({ queue: 'account-mail', state: 'waiting' });
  t.deepEqual(job.payload, { kind: 'verify-email', to: 'refused@example.com' });
  t.regex(job.error, /No such box/);
});
