import { type Logger, pino } from 'pino';
import type { Settings } from './settings/schema.ts';

const HIDDEN = '[hidden]';
/** Masking one secret costs a pass over the error's text, and a client could send any number of them. */
const MAX_SECRETS = 100;
const SECRET_NAME = 'password|passwd|secret|token|authorization|cookie';
/** In a line of JSON: a token, the text under a secret's name, a secret in a query, and the password in a URL. */
const SECRETS: [RegExp, string][] = [
  [/(?<![\w-])eyJ[\w-]+\.[\w-]+\.[\w-]*/g, HIDDEN],
  [new RegExp(`("[\\w-]*(?:${SECRET_NAME})s?":)"(?:[^"\\\\]|\\\\.)*"`, 'gi'), `$1"${HIDDEN}"`],
  [new RegExp(`([?&#][\\w-]*(?:${SECRET_NAME}|code)=)[^&\\s"\\\\]+`, 'gi'), `$1${HIDDEN}`],
  [/(:\/\/[^/\s:@"\\]*:)[^/\s@"\\]+@/g, `$1${HIDDEN}@`],
];

const scrub = (line: string): string => SECRETS.reduce((text, [pattern, mask]) => text.replace(pattern, mask), line);

/** JSON lines in production, and lines for people elsewhere. Neither holds what looks like a password or a token. */
export function createLog({ env, logLevel }: Settings): Logger {
  const options = { level: logLevel, serializers: { err: describeError }, hooks: { streamWrite: scrub } };
  if (env === 'production') return pino(options);
  return pino({ ...options, base: null }, { write: (line) => process.stdout.write(readable(line)) });
}

/** A copy of an error without the passwords and tokens of a request's data, which its message may quote. */
export function withoutSecretsOf(data: unknown, error: Error): Error {
  const secrets = secretsIn(data, false).slice(0, MAX_SECRETS);
  if (secrets.length === 0) return error;
  const mask = (text = ''): string => secrets.reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), text);
  const cause =
    error.cause instanceof Error ? Object.assign(new Error(), { stack: mask(error.cause.stack) }) : undefined;
  return Object.assign(new Error(mask(error.message), { cause }), { name: error.name, stack: mask(error.stack) });
}

function secretsIn(value: unknown, isSecret: boolean, depth = 4): string[] {
  if (typeof value === 'string') return isSecret && value.length > 3 ? [value] : [];
  if (typeof value !== 'object' || value === null || depth === 0) return [];
  const named = new RegExp(SECRET_NAME, 'i');
  return Object.entries(value)
    .slice(0, 50)
    .flatMap(([key, inner]) => secretsIn(inner, isSecret || named.test(key), depth - 1));
}

/** An error's other properties may hold what a user typed. */
function describeError(error: unknown): unknown {
  if (!(error instanceof Error)) return { message: String(error) };
  const { name, message, stack, cause } = error;
  return { name, message, stack, cause: cause instanceof Error ? cause.stack : undefined };
}

function readable(line: string): string {
  const { time, level, msg, err, ...details } = JSON.parse(line);
  const clock = new Date(time).toTimeString().slice(0, 8);
  const pairs = Object.entries(details).map(([key, value]) => ` ${key}=${JSON.stringify(value)}`);
  const stack = err ? `\n${err.stack ?? err.message}${err.cause ? `\nCaused by ${err.cause}` : ''}` : '';
  return `${clock} ${pino.levels.labels[level]?.toUpperCase()} ${msg}${pairs.join('')}${stack}\n`;
}

/** A URL that is fit for a log: with no user, password or options. */
export function withoutCredentials(url: string): string {
  return url.replace(/\/\/.*@/, '//').replace(/\?.*/, '');
}
