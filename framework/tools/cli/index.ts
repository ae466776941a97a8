import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { withoutCredentials } from '../../base/log.ts';
import { SetupError } from '../../base/setup-error.ts';
import { PACKAGE_FOLDER } from '../package-folder.ts';
import type { Command, Invocation } from './command.ts';
import { COMMANDS } from './commands.ts';
import { exitWithError } from './exit.ts';

/** Runs the `sparkgap` command in the current folder, as in `await main(['dev'])`. */
export async function main(given: string[]): Promise<void> {
  // A script with Windows line ends adds a CR to its last argument, or after a space passes the CR as one.
  const args = given.filter((each) => each !== '\r').map((each) => each.trim());
  if (args[0] === '--version' || args[0] === '-v') return console.log(version());
  // The longest name wins: "jobs retry" before "jobs".
  const [command] = COMMANDS.filter(({ name }) => name.split(' ').every((word, index) => word === args[index])).sort(
    (a, b) => b.name.length - a.name.length,
  );
  if (args[0] === undefined || args[0] === 'help' || args.includes('--help') || args.includes('-h')) {
    return console.log(command ? commandHelp(command) : help());
  }
  try {
    if (!command) throw unknown(args);
    const invocation = read(command, args.slice(command.name.split(' ').length));
    await (await command.load()).run(invocation);
  } catch (error) {
    await exitWithError(error);
  }
}

function unknown([first, second]: string[]): SetupError {
  const family = COMMANDS.map(({ name }) => name).filter((name) => name.startsWith(`${first} `));
  if (family.length === 0)
    return new SetupError(`Unknown command ${JSON.stringify(first)}. "sparkgap --help" lists them.`);
  return new SetupError(
    `Unknown command ${JSON.stringify(`${first} ${second ?? ''}`.trim())}. Try ${family.join(', ')}.`,
  );
}

/** A misplaced argument may be a database's URL. */
const quoted = (value: string): string => JSON.stringify(value.includes('://') ? withoutCredentials(value) : value);

function read(command: Command, args: string[]): Invocation {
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

const flagText = (flag: string, value: string | undefined): string => `--${flag}${value ? ` ${value}` : ''}`;

function usage({ name, values, flags = {} }: Command): string {
  const options = Object.entries(flags).map(([flag, { value }]) => `[${flagText(flag, value)}]`);
  return [name, values, ...options].filter(Boolean).join(' ');
}

const row = (name: string, text: string): string => `  ${name.padEnd(20)} ${text}`;

function commandHelp(command: Command): string {
  const flags = Object.entries(command.flags ?? {}).map(([flag, { value, help }]) => row(flagText(flag, value), help));
  return [`Usage: sparkgap ${usage(command)}`, '', command.summary, ...(flags.length > 0 ? ['', ...flags] : [])].join(
    '\n',
  );
}

function help(): string {
  return [
    'Usage: sparkgap <command>',
    '',
    'Commands:',
    ...COMMANDS.map(({ name, summary }) => row(name, summary)),
    '',
    'Options:',
    row('-h, --help', "Show this text, or after a command, that command's"),
    row('-v, --version', 'Show the version'),
    '',
    "Run it in the app's folder. Settings come from config/env/, .env and the environment.",
  ].join('\n');
}

function version(): string {
  const text = readFileSync(join(PACKAGE_FOLDER, 'package.json'), 'utf8');
  return (JSON.parse(text) as { version: string }).version;
}
