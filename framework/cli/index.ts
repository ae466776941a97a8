import { readFileSync } from 'node:fs';
import { SetupError } from '../setup-error.ts';
import { exitWithError } from './exit.ts';

interface Command {
  summary: string;
  /** Commands load on demand, so that each pays only for its own imports. */
  load(): Promise<{ run(root: string): Promise<void> }>;
}

const commands = new Map<string, Command>([
  ['dev', { summary: 'Run the app, and reload or restart it on each save', load: () => import('./commands/dev.ts') }],
  ['start', { summary: 'Bundle the client and run the app in production', load: () => import('./commands/start.ts') }],
]);

/** Runs the `sparkgap` command in the current folder, as in `await main(['dev'])`. */
export async function main(args: string[]): Promise<void> {
  const [name, extra] = args;
  if (name === undefined || name === 'help' || args.includes('--help') || args.includes('-h')) {
    return console.log(help());
  }
  if (name === '--version' || name === '-v') return console.log(version());

  try {
    const command = commands.get(name);
    if (!command) throw new SetupError(`Unknown command ${JSON.stringify(name)}. "sparkgap --help" lists them.`);
    if (extra !== undefined) {
      throw new SetupError(
        `"sparkgap ${name}" takes no arguments, but got ${JSON.stringify(extra)}. Settings such as PORT go in the environment or in .env.`,
      );
    }
    await (await command.load()).run(process.cwd());
  } catch (error) {
    await exitWithError(error);
  }
}

function help(): string {
  const row = (name: string, text: string): string => `  ${name.padEnd(16)}${text}`;
  return [
    'Usage: sparkgap <command>',
    '',
    'Commands:',
    ...[...commands].map(([name, { summary }]) => row(name, summary)),
    '',
    'Options:',
    row('-h, --help', 'Show this text'),
    row('-v, --version', 'Show the version'),
    '',
    "Run it in the app's folder. Settings come from config/env/, .env and the environment.",
  ].join('\n');
}

function version(): string {
  const text = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  return (JSON.parse(text) as { version: string }).version;
}
