import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_FOLDER } from '../package-folder.ts';
import type { Command } from './command.ts';
import { COMMANDS } from './commands.ts';

const flagText = (flag: string, value: string | undefined): string => `--${flag}${value ? ` ${value}` : ''}`;

export function usage({ name, values, flags = {} }: Command): string {
  const options = Object.entries(flags).map(([flag, { value }]) => `[${flagText(flag, value)}]`);
  return [name, values, ...options].filter(Boolean).join(' ');
}

const row = (name: string, text: string): string => `  ${name.padEnd(20)} ${text}`;

export function commandHelp(command: Command): string {
  const flags = Object.entries(command.flags ?? {}).map(([flag, { value, help }]) => row(flagText(flag, value), help));
  return [`Usage: sparkgap ${usage(command)}`, '', command.summary, ...(flags.length > 0 ? ['', ...flags] : [])].join(
    '\n',
  );
}

export function help(): string {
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

export function version(): string {
  const text = readFileSync(join(PACKAGE_FOLDER, 'package.json'), 'utf8');
  return (JSON.parse(text) as { version: string }).version;
}
