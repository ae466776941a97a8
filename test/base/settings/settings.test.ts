import { mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import test from 'ava';
import { testEnvironment } from 'sparkgap/testing';
import { dotenvFaults } from '../../../framework/base/settings/dotenv-faults.ts';
import { loadSettings } from '../../../framework/base/settings/load.ts';
import { loadOrCreateSecret } from '../../../framework/features/accounts/secret.ts';
import { CHECKOUT, launch } from '../../support/processes.ts';

function folder(t, files = {}) {
  const root = mkdtempSync(join(tmpdir(), 'sparkgap-settings-'));
  t.teardown(() => rmSync(root, { recursive: true }));
  for (const [name, content] of Object.entries({ 'package.json': '{"type":"module"}', ...files })) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}

test('the defaults are those of the manual', async (t) => {
  const root = folder(t);
  t.like(await loadSettings(root, {}, {}), {
    env: 'development',
    port: 3000,
    host: '127.0.0.1',
    dataDir: join(root, '.data'),
    limits: { messagesPerSecond: 2000, maxFrameBytes: 2 ** 20, maxDepth: 64, maxWaiting: 1024, requestTimeout: 30_000 },
  });
  t.is((await loadSettings(root, {}, { NODE_ENV: 'production' })).host, undefined);
});

test('the environment overrides .env, which overrides the file for NODE_ENV, which extends all', async (t) => {
  const root = folder(t, {
    'config/env/all.ts': 'export default { port: 1, tokenSeconds: 1, public: { a: 1, b: 1 }, limits: { maxDepth: 9 } }',
    'config/env/staging.ts': 'export default { port: 2, tokenSeconds: 2, public: { b: 2 } }',
    '.env': 'NODE_ENV=staging\nPORT=3\nMESSAGES_PER_SECOND=3\nOWN=mine',
  });
  const environment = { PORT: ' 4 ', MONGO_URL: '' };
  t.like(await loadSettings(root, {}, environment), {
    port: 4,
    tokenSeconds: 2,
    mongoUrl: undefined,
    public: { a: 1, b: 2 },
    limits: { maxDepth: 9, messagesPerSecond: 3 },
  });
  t.is(environment.OWN, 'mine');
});

test('.env is read as editors save it', async (t) => {
  const text = 'PORT=4100\r\n# A comment\r\nexport JWT_SECRET = "sécret"\r\n';
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
  for (const bytes of [text, `\ufeff${text}`, utf16, utf16.subarray(2), Buffer.from(utf16).swap16()]) {
    t.like(await loadSettings(folder(t, { '.env': bytes }), {}, {}), { port: 4100, jwtSecret: 'sécret' });
  }
  await t.throwsAsync(loadSettings(folder(t, { '.env': Buffer.from(text, 'latin1') }), {}, {}), {
    message: /\.env is neither UTF-8 nor UTF-16, as line 3 shows/,
  });
});

const REAL =
  'MONGO_URL=mongodb://db.invalid/a\nREDIS_URL=redis://redis.invalid\nSMTP_URL=smtp://mail.invalid\nJWT_SECRET=s';

test('an empty variable does not hide the one in .env, unless DOTENV_IGNORE lists it', async (t) => {
  const root = folder(t, { '.env': `${REAL}\nPORT=3\nNODE_ENV=staging\nOWN=mine` });
  const environment = { MONGO_URL: '', PORT: ' \r', NODE_ENV: '', OWN: '', DOTENV_IGNORE: 'REDIS_URL, SMTP_URL' };
  const expected = { mongoUrl: 'mongodb://db.invalid/a', port: 3, env: 'staging', redisUrl: undefined };
  t.like(await loadSettings(root, {}, environment), { ...expected, smtpUrl: undefined });
  t.is(environment.OWN, 'mine');
  t.like(await loadSettings(root, {}, { NODE_ENV: 'test', MONGO_URL: '' }), { mongoUrl: undefined });
});

test("a test's process gets no real service from .env, and names a bad line once without its text", async (t) => {
  const root = folder(t, { '.env': `${REAL}\nTOKEN hunter2\n` });
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const script = `const { loadSettings } = await import('./framework/base/settings/load.ts');
    await loadSettings(process.argv[1]);
    console.log(JSON.stringify(await loadSettings(process.argv[1])));`;
  const args = ['--import=tsx', '--input-type=module', '-e', script, root];
  const { closed, output } = launch(t, args, CHECKOUT, { ...env, NODE_ENV: 'production' });
  t.is(await closed, 0, output.stderr);
  t.like(JSON.parse(output.stdout), { jwtSecret: 's' });
  t.notRegex(output.stdout, /\.invalid/);
  t.regex(output.stderr, /^\S+\.env, line 5: this cannot be read.*\n$/);
  t.notRegex(output.stderr, /hunter2/);
});

test('a line of .env that is ignored or misread is found, and no other', (t) => {
  const good = '# Note\n\nexport A = 1 # one\nB: two\nC=\nKEY="-----\nabc\nd==\n-----" # pem\nD=\'a#"b\'\nE="a\\"b"\n';
  t.deepEqual(dotenvFaults(good), []);
  const bad = {
    'MONGO_URL mongodb://app:hunter2@host/?a=b': /cannot be read/,
    'set X=hunter2': /cannot be read/,
    '\u200bX=hunter2': /cannot be read/,
    '=hunter2': /cannot be read/,
    'X="hunter2': /does not end with one/,
    'X="hunter2" or so': /does not end with one/,
    'X=“hunter2”': /curly quotes/,
    'X=hunter2#more': /ends at "#"/,
    'X="hunter2\nMONGO_URL=a\nY=b"': /runs on over line 13/,
    'A=': /empties what line 3 sets/,
  };
  for (const [text, problem] of Object.entries(bad)) {
    const faults = dotenvFaults(`${good}${text}\nLAST=1`);
    t.deepEqual(
      faults.map(({ line }) => line),
      [12],
      text,
    );
    t.regex(faults[0].problem, problem);
    t.notRegex(faults[0].problem, /hunter2/);
  }
});

test('a bad setting is one line that names it', async (t) => {
  const cases = [
    [{}, { PORT: 'http' }, 'PORT must be a whole number from 0 to 65535, not "http".'],
    [{}, { PORT: '70000' }, 'PORT must be a whole number from 0 to 65535, not 70000.'],
    [{}, { MONGO_URL: 'user:secret@host' }, 'MONGO_URL must begin with mongodb:// or mongodb+srv://.'],
    [
      {},
      { ALLOWED_ORIGINS: 'a.example' },
      'ALLOWED_ORIGINS must list origins such as https://example.com, not "a.example".',
    ],
    [{ limits: { maxDepth: 0 } }, {}, '"limits.maxDepth" in config/env/ must be a whole number from 1 to 1000, not 0.'],
    [{ prot: 1 }, {}, '"prot" in config/env/ is not a setting. Put the app\'s own under "app".'],
  ];
  for (const [config, environment, message] of cases) {
    const root = folder(t, { 'config/env/all.ts': `export default ${JSON.stringify(config)}` });
    await t.throwsAsync(loadSettings(root, {}, environment), { name: 'SetupError', message });
  }
});

test('the token secret is made once, for its owner alone', (t) => {
  const dataDir = join(folder(t), 'data');
  const secret = loadOrCreateSecret(dataDir);
  t.is(secret.length, 43);
  t.is(loadOrCreateSecret(dataDir), secret);
  t.is(readFileSync(join(dataDir, 'jwt-secret'), 'utf8').trim(), secret);
  t.is(statSync(join(dataDir, 'jwt-secret')).mode & 0o777, 0o600);
});
