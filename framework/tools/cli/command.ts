/** What a command was asked to do. */
export interface Invocation {
  /** The working directory. */
  root: string;
  values: string[];
  flags: Record<string, string | boolean | undefined>;
}

export interface Command {
  /** One word or two. */
  name: string;
  /** As help shows them: `<required> [optional] [any number…]`. */
  values?: string;
  /** A flag takes a value if it has `value`, which is the placeholder that the help shows. */
  flags?: Record<string, { value?: string; help: string }>;
  summary: string;
  /** Commands load on demand, so that each pays only for its own imports. */
  load(): Promise<{ run(invocation: Invocation): Promise<void> }>;
}
