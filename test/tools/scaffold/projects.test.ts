// Whole projects against the package as npm would install it: one from the last release, and a new one that ejects.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, readdir, readFile, realpath, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import anyTest from 'ava';
import { connect } from 'sparkgap/client';
import { testEnvironment } from 'sparkgap/testing';
import { startMailbox } from '../../features/accounts/mailbox.ts';
import { openPage } from '../../support/chromium.ts';
import { CHECKOUT, launch } from '../../support/processes.ts';
import { requires } from '../../support/requires.ts';

const RELEASE = '45ec488';
const APP_URL = 'https://app.example';

const test = anyTest.serial;
const folder = await realpath(await mkdtemp(join(tmpdir(), 'sparkgap-projects-')));
const modules = join(folder, 'node_modules');
const SPARKGAP = join(modules, 'sparkgap/bin/sparkgap.js');
const TSC = join(modules, 'typescript/bin/tsc');
const BIOME = [join(modules, '@biomejs/biome/bin/biome'), 'check', '--error-on-warnings', '--vcs-enabled=false'];
const mailbox = await startMailbox();
anyTest.after.always(() => Promise.all([mailbox.close(), rm(folder, { recursive: true, force: true })]));

async function passes(t, cwd, ...args) {
  const { closed, output } = launch(t, args, cwd);
  t.is(await closed, 0, output.stdout + output.stderr);
  return output.stdout;
}

/** The projects lie beside one node_modules, which has the compiled package and links to everything else. */
test.before(async () => {
  await mkdir(modules);
  for (const name of await readdir(join(CHECKOUT, 'node_modules'))) {
    if (!name.startsWith('.')) await symlink(join(CHECKOUT, 'node_modules', name), join(modules, name), 'junction');
  }
  // Compiling writes lib/, so it is done in a copy.
  const copy = join(folder, 'checkout');
  const filter = (path) => !/^(\.git|\.data|\.build|bench|lib|node_modules)$/.test(path.slice(CHECKOUT.length));
  await cp(CHECKOUT, copy, { recursive: true, filter });
  await symlink(modules, join(copy, 'node_modules'), 'junction');
  execFileSync(process.execPath, ['scripts/compile.js'], { cwd: copy });
  const { files } = JSON.parse(await readFile(join(copy, 'package.json'), 'utf8'));
  for (const path of [...files, 'package.json']) {
    await cp(join(copy, path), join(modules, 'sparkgap', path), { recursive: true });
  }
});

function project(name) {
  const root = join(folder, name);
  const read = (path) => readFile(join(root, path), 'utf8');
  async function write(path, text) {
    await mkdir(dirname(join(root, path)), { recursive: true });
    await writeFile(join(root, path), text);
  }
  async function edit(path, from, to) {
    const text = await read(path);
    if (text.replace(from, to) === text) throw new Error(`${path} has no ${from}`);
    await write(path, text.replace(from, to));
  }
  const remove = (...paths) => Promise.all(paths.map((path) => rm(join(root, path), { recursive: true })));
  return { root, read, write, edit, remove };
}

const BUILT = [SPARKGAP, 'start'];
const FROM_SOURCE = [
  '--import',
  'tsx',
  '--input-type=module',
  '-e',
  "console.log('It is running at', (await (await import('sparkgap')).startServer()).url);",
];

async function serve(t, { root }, args) {
  const { env, dispose } = await testEnvironment();
  t.teardown(dispose);
  const url = await launch(t, args, root, { ...env, NODE_ENV: 'production', SMTP_URL: mailbox.url, APP_URL }).url();
  const client = connect(url);
  t.teardown(() => client.end());
  const page = async (path, headers = {}) => (await fetch(new URL(path, url), { headers })).text();
  return { url, client, page };
}

/** Signs up, confirms the address, resets the password and opens the account page. Resolves to the two mails. */
async function walkAccount(t, { client, page }, username, { locale, ...fields } = {}) {
  const email = `${username}@example.com`;
  await client.request('/auth/signup', { username, email, password: 'the first one', locale, ...fields });
  const welcome = await mailbox.of(email).next(60_000);
  await client.request('/auth/verify', { token: welcome.token });
  await client.request('/auth/forgot', { email, locale });
  const reset = await mailbox.of(email).next(60_000);
  await client.request('/auth/reset', { token: reset.token, password: 'the second one' });
  const { user, token } = await client.request('/auth/signin', { username, password: 'the second one' });
  t.like(user, { username, emailVerified: true });
  t.like(await client.request('/auth/refresh'), { user });
  t.regex(await page('/account', { authorization: `Bearer ${token}` }), /<h1>Your account<.*>Confirmed</s);
  t.regex(await page('/signin', { 'accept-language': 'de' }), /<h1>Anmelden</);
  return [welcome, reset];
}

const released = project('released');

test('a project that the last release wrote compiles, builds and runs unchanged, and takes a new module', async (t) => {
  const source = join(folder, 'release');
  await mkdir(source);
  const input = execFileSync('git', ['archive', RELEASE], { cwd: CHECKOUT, maxBuffer: Infinity });
  execFileSync('tar', ['-x'], { cwd: source, input });
  await passes(t, source, '--import', 'tsx', 'bin/sparkgap.js', 'new', released.root, '--no-install', '--from=^0.1.0');
  t.true(existsSync(join(released.root, 'app/controllers/recovery.controller.ts')));

  const report = await passes(t, released.root, SPARKGAP, 'generate', 'module', 'task', 'due:date', 'by:ref:User');
  t.notRegex(report, /components/);
  await passes(t, released.root, TSC);
  const server = await serve(t, released, BUILT);
  const [welcome] = await walkAccount(t, server, 'early');
  t.regex(welcome.head, /^Subject: Confirm your email address/m);
  t.regex(await server.page('/tasks'), /No tasks yet/);
});

test("that project adopts the framework's routes, with a User model that has no locale", async (t) => {
  const files = (place, kind, names) => names.split(' ').map((name) => `app/${place}/${name}${kind}.ts`);
  await released.remove(
    ...files('routes', '.routes', 'users profile recovery providers'),
    ...files('controllers', '.controller', 'users profile recovery providers'),
    ...files('controllers', '', 'account-mail provider-users'),
    ...files('schemas', '.schema', 'user profile recovery provider'),
    'app/jobs/account-mail.ts',
    'app/views/mail',
  );
  await released.edit('config/strategies/oauth.ts', /^.*renewTokens.*\n/gm, '');
  await cp(join(CHECKOUT, 'app/routes/accounts.routes.ts'), join(released.root, 'app/routes/accounts.routes.ts'));
  const mails = await walkAccount(t, await serve(t, released, FROM_SOURCE), 'adopter', { locale: 'de' });
  for (const { text } of mails) t.regex(text, /^Hallo adopter,/);
});

const fresh = project('fresh');

const SERVER_OPTIONS = `accountRoutes(User, {
  signUpFields: { team: z.string().max(20), age: z.int().optional(), terms: z.boolean() },
  beforeSignUp(user, { fields }) {
    if (fields && !fields.terms) throw invalidInput({ terms: 'Accept the terms' });
    user.roles.push(\`team \${fields?.team.toLowerCase()}\`);
  },
})`;

const PAGE_OPTIONS = `accountPages({
  layout: { view: ({ attrs, children }) => m('.narrow.own', m('h1', attrs.title), children) },
  signUpFields: {
    team: () => ({ label: 'Team' }),
    age: () => ({ label: 'Age', type: 'number' }),
    terms: () => ({ label: 'Terms', type: 'checkbox' }),
  },`;

/** Each `@ts-expect-error` fails the check if its line compiles. */
const TYPE_CHECKS = `import { accountPages, type SignUpFields } from 'sparkgap/accounts/pages';
import { primus } from './primus.ts';
import { texts } from './texts.ts';

const credentials = { username: '', email: '', password: '' };
const { user } = await primus.request('/auth/signup', { ...credentials, team: '', terms: true });
user.team satisfies string | null | undefined;
(await primus.request('/users/me')).age satisfies number | null | undefined;
declare module 'sparkgap/client' {
  interface ClientUser {
    team?: string;
  }
}
primus.user?.team satisfies string | undefined;
// @ts-expect-error no hash is sent
user.password;
// @ts-expect-error the app's fields are missing
primus.request('/auth/signup', credentials);
// @ts-expect-error the form lacks the fields that the server requires
accountPages({ primus, texts });
// @ts-expect-error a text control gives no number
(() => ({ label: 'Age' })) satisfies SignUpFields['age'];
`;

test('a project without the sample takes a module, sign-up fields, a layout and a mail template', async (t) => {
  await passes(t, folder, SPARKGAP, 'new', 'fresh', '--no-sample', '--no-install', '--from=^0.1.0');
  await passes(t, fresh.root, ...BIOME);
  await passes(t, fresh.root, SPARKGAP, 'generate', 'module', 'task', 'due:date', 'by:ref:User');
  await fresh.edit('app/models/user.model.ts', '    roles:', '    team: String,\n    age: Number,\n$&');
  await fresh.edit('app/routes/accounts.routes.ts', 'accountRoutes(User)', SERVER_OPTIONS);
  await fresh.edit(
    'app/routes/accounts.routes.ts',
    /^/,
    "import { invalidInput } from 'sparkgap';\nimport { z } from 'zod';\n",
  );
  await fresh.edit('client/account-pages.ts', 'accountPages({', PAGE_OPTIONS);
  await fresh.edit('client/account-pages.ts', /^/, "import m from 'mithril';\n");
  await fresh.write('client/type-checks.ts', TYPE_CHECKS);
  await fresh.write('app/views/mail/verify-email.text.njk', 'Welcome to {{ user.team }}\n\n{{ link }}\n');
  await passes(t, fresh.root, TSC);

  const server = await serve(t, fresh, FROM_SOURCE);
  const [welcome, reset] = await walkAccount(t, server, 'custom', { team: 'Red', terms: true, roles: ['admin'] });
  t.like(server.client.user, { team: 'Red' });
  t.deepEqual(server.client.user.roles, ['team red']);
  t.regex(welcome.text, /^Welcome to Red/);
  t.regex(reset.html, /Hello custom,/);
  t.regex(await server.page('/signup'), /class="narrow own".*>Team</s);
  t.regex(await server.page('/tasks'), /No tasks yet/);
});

test('ejecting replaces no file, and gives code that passes the compiler and the linter', async (t) => {
  const eject = async () => {
    const { closed, output } = launch(t, [SPARKGAP, 'eject', 'accounts'], fresh.root);
    t.is(await closed, 1);
    return output.stderr;
  };
  await fresh.write('client/accounts/menu.ts', '// Mine\n');
  t.regex(await eject(), /Nothing was written.*client\/accounts\/menu\.ts/);
  t.false(existsSync(join(fresh.root, 'app/accounts')));
  await fresh.remove('client/accounts');

  await passes(t, fresh.root, SPARKGAP, 'eject', 'accounts');
  t.regex(await eject(), /Nothing in .* imports "sparkgap\/accounts"/);
  t.regex(await fresh.read('app/views/mail/verify-email.text.njk'), /^Welcome to/);
  t.false(existsSync(join(fresh.root, 'app/views/mail/verify-email.html.njk')));
  t.true(existsSync(join(fresh.root, 'app/views/mail/de/verify-email.html.njk')));
  await passes(t, fresh.root, ...BIOME);
  await passes(t, fresh.root, TSC);
});

requires('chromium')('the ejected code is what runs, on the server and in a browser', async (t) => {
  await fresh.edit('app/accounts/sessions.ts', 'Wrong username or password', 'Not today');
  await fresh.edit('client/accounts/de.ts', 'Schon dabei?', 'Wieder da?');
  const server = await serve(t, fresh, BUILT);
  await walkAccount(t, server, 'ejected', { team: 'Red', terms: true });
  const signIn = async () => server.client.request('/auth/signin', { username: 'ejected', password: 'wrong' });
  await t.throwsAsync(signIn, { message: 'Not today' });

  const { page, problems } = await openPage(t);
  await page.goto(new URL('/signup', server.url).href);
  await page.locator('.state.online').waitFor();
  await page.getByLabel('Language').selectOption('de');
  await page.getByText('Wieder da?').waitFor();
  const values = {
    Benutzername: 'lena',
    'E-Mail': 'lena@example.com',
    Passwort: 'lang genug',
    Team: 'Blau',
    Age: '31',
  };
  for (const [label, value] of Object.entries(values)) await page.getByLabel(label).fill(value);
  const submit = () => page.getByRole('button', { name: 'Registrieren' }).click();
  await submit();
  await page.getByText('Accept the terms').waitFor();
  await page.getByLabel('Terms').check();
  await submit();
  t.regex((await mailbox.of('lena@example.com').next(60_000)).text, /^Hallo lena,/);
  await page.getByRole('button', { name: 'lena' }).waitFor();
  t.is(await page.locator('.account').evaluate((menu) => getComputedStyle(menu).display), 'flex');

  const { user } = await server.client.request('/auth/signin', { username: 'lena', password: 'lang genug' });
  t.like(user, { team: 'Blau', age: 31, locale: 'de' });
  const changed = new Promise((resolve) => server.client.on('user', (now) => now?.locale === 'en' && resolve(now)));
  await page.getByLabel('Sprache').selectOption('en');
  await changed;
  t.deepEqual(problems, []);
});
