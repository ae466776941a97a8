import { type Logger, pino } from 'pino';
import type { Settings } from './settings/schema.ts';

/** JSON lines in production, and lines for people elsewhere. */
export function createLog({ env, logLevel }: Settings): Logger {
  // An error's other properties may hold what a user typed, a password included.
  const options = { level: logLevel, serializers: { err: describeError } };
  if (env === 'production') return pino(options);
  return pino({ ...options, base: null }, { write: (line) => process.stdout.write(readable(line)) });
}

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
