import { existsSync } from 'node:fs';
import { parse } from 'dotenv';
import { readTextFile } from '../text-file.ts';
import { dotenvFaults } from './dotenv-faults.ts';

export type Environment = Record<string, string | undefined>;

/** The variables that lead to real data and real recipients. */
export const SERVICE_URLS = ['MONGO_URL', 'REDIS_URL', 'SMTP_URL'];

const MAX_WARNINGS = 10;

/** A command may load the settings more than once, and should warn once. */
const warned = new Set<string>();

/**
 * Gives `environment` each variable of a `.env` file that it lacks or has empty, except those that its DOTENV_IGNORE
 * lists. A line that cannot be read is a warning on standard error and no error, as the app may not need it.
 */
export function applyDotenv(path: string, environment: Environment): void {
  if (!existsSync(path)) return;
  const text = readTextFile(path);
  warn(path, text);
  const ignored = environment.DOTENV_IGNORE?.split(/[\s,]+/) ?? [];
  // A test that empties one of these asks for no such service, and must not be handed the real one.
  if (environment.NODE_ENV?.trim() === 'test')
    ignored.push(...SERVICE_URLS.filter((name) => environment[name] !== undefined));
  for (const [name, value] of Object.entries(parse(text))) {
    if (!ignored.includes(name) && !environment[name]?.trim()) environment[name] = value;
  }
}

function warn(path: string, text: string): void {
  const faults = dotenvFaults(text);
  const warnings = faults.slice(0, MAX_WARNINGS).map(({ line, problem }) => `${path}, line ${line}: ${problem}.`);
  const more = faults.slice(MAX_WARNINGS).map(({ line }) => line);
  if (more.length > 0) warnings.push(`${path} has more such lines: ${more.join(', ')}.`);
  for (const warning of warnings.filter((each) => !warned.has(each))) {
    warned.add(warning);
    console.error(warning);
  }
}
