import { parseArgs } from 'node:util';
import { withoutCredentials } from '../../base/log.ts';
import { SetupError } from '../../base/setup-error.ts';
import type { Command, Invocation } from './command.ts';
import { usage } from './help.ts';

/** Quotes an argument for a message. A misplaced argument may be a database's URL, so its password is removed. */
const quoted = (value: string): string => JSON.stringify(value.includes('://') ? withoutCredentials(value) : value);

/** Checks the arguments that follow a command's name against what the command declares. */
export function parseInvocation(command: Command, args: string[]): Invocation {
  const { name, values = '', flags = {} } = command;
  if (args.length > 0 && !values && Object.keys(flags).length === 0) {
    throw new SetupError(
      `"sparkgap ${name}" takes no arguments, but got ${quoted(args[0] as string)}. Settings such as PORT go in the environment or in .env.`,
    );
  }
  const misuse = (problem: string): SetupError => new SetupError(`${problem}. Usage: sparkgap ${usage(command)}`);
  const options = Object.fromEntries(
    Object.entries(flags).map(([flag, { value }]) => [flag, { type: value ? 'string' : 'boolean' } as const]),
  );
  let parsed: { values: Invocation['flags']; positionals: string[] };
  try {
    parsed = parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw misuse((error as Error).message.split(/\.(\s|$)/)[0] as string);
  }
  const expected = values.split(' ').filter(Boolean);
  const missing = expected.filter((value) => value.startsWith('<'))[parsed.positionals.length];
  const extra = values.includes('…') ? undefined : parsed.positionals[expected.length];
  if (missing) throw misuse(`${missing} is missing`);
  if (extra !== undefined) throw misuse(`${quoted(extra)} is one argument too many`);
  return { root: process.cwd(), values: parsed.positionals, flags: parsed.values };
}
