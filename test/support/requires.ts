import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import test, { type ExecutionContext } from 'ava';

const PROGRAMS = {
  chromium: {
    variable: 'CHROMIUM_PATH',
    names: ['chromium', 'chromium-browser', 'google-chrome', 'chrome.exe'],
    places: [
      '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
      '/Applications/Chromium.app/Contents/MacOS/Chromium',
      'C:\\Program Files\\Google\\Chrome\\Application\\chrome.exe',
    ],
    install: process.platform === 'darwin' ? 'brew install --cask google-chrome' : 'sudo apt-get install chromium',
  },
  'redis-server': {
    variable: 'REDIS_SERVER_PATH',
    names: ['redis-server', 'redis-server.exe'],
    places: [],
    install: process.platform === 'darwin' ? 'brew install redis' : 'sudo apt-get install redis-server',
  },
};

type Program = keyof typeof PROGRAMS;
type Declare = (title: string, body: (t: ExecutionContext) => void | Promise<void>) => void;

/** The path of a program, or undefined. CHROMIUM_PATH and REDIS_SERVER_PATH take the place of the search. */
export function findProgram(program: Program): string | undefined {
  const { variable, names, places } = PROGRAMS[program];
  const given = process.env[variable];
  const folders = (process.env.PATH ?? '').split(delimiter);
  const candidates = given ? [given] : [...names.flatMap((name) => folders.map((dir) => join(dir, name))), ...places];
  return candidates.find((path) => existsSync(path));
}

/**
 * Declares tests that need a program. Where it is missing they are skipped, with the line that installs it in their
 * title; with CI=true they fail instead. They run one at a time.
 *
 * @example
 * const test = requires('redis-server');
 * test('a push reaches another node', async (t) => { … });
 */
export function requires(program: Program): Declare {
  if (findProgram(program)) return (title, body) => test.serial(title, body);
  const advice = `needs ${program}: ${PROGRAMS[program].install}`;
  if (process.env.CI === 'true') return (title) => test.serial(title, (t) => t.fail(`This test ${advice}`));
  return (title, body) => test.serial.skip(`${title} (${advice})`, body);
}
