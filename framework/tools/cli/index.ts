import { SetupError } from '../../base/setup-error.ts';
import { parseInvocation } from './arguments.ts';
import { COMMANDS } from './commands.ts';
import { exitWithError } from './exit.ts';
import { commandHelp, help, version } from './help.ts';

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
    if (!command) throw unknownCommand(args);
    const invocation = parseInvocation(command, args.slice(command.name.split(' ').length));
    await (await command.load()).run(invocation);
  } catch (error) {
    await exitWithError(error);
  }
}

function unknownCommand([first, second]: string[]): SetupError {
  const family = COMMANDS.map(({ name }) => name).filter((name) => name.startsWith(`${first} `));
  if (family.length === 0)
    return new SetupError(`Unknown command ${JSON.stringify(first)}. "sparkgap --help" lists them.`);
  return new SetupError(
    `Unknown command ${JSON.stringify(`${first} ${second ?? ''}`.trim())}. Try ${family.join(', ')}.`,
  );
}
