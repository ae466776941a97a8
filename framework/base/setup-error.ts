/**
 * A fault in how the app is set up: a bad setting, a port in use, a malformed route.
 * Its message is one line that names the cause and the fix, so the command prints it without a stack.
 */
export class SetupError extends Error {
  override readonly name = 'SetupError';
}
