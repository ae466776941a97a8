/** A request that cannot be met. Its message is one line with the cause and the fix, and nothing has been written. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
}
