import { invalidInput } from '../protocol/errors.ts';
import type { Message, Step } from './types.ts';
import { forEndUser } from './zod-messages.ts';

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Validation<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** The part of the Standard Schema interface that Sparkgap uses. zod, Valibot and ArkType all have it. */
export interface Schema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Validation<Output> | Promise<Validation<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

export function isSchema(value: unknown): value is Schema {
  return typeof (value as Schema | undefined)?.['~standard']?.validate === 'function';
}

/** Enough for any form, while a list of a million bad items still gets a short reply. */
const MAX_FIELDS = 100;

/** The step that replaces `message.data` with what the schema makes of it. */
export function validateInput(schema: Schema): Step {
  const standard = schema['~standard'];
  return (_spark, message) => {
    const result = standard.validate(message.data);
    return result instanceof Promise ? result.then((late) => accept(late, message)) : accept(result, message);
  };
}

function accept(result: Validation<unknown>, message: Message): void {
  message.data = validated(result, forEndUser);
}

export const pathOf = ({ path }: Issue): string[] =>
  Array.from(path ?? [], (part) => String(typeof part === 'object' ? part.key : part));

/** The value of a validation, or the `invalid_input` error with the first message for each field. */
export function validated<Output>(result: Validation<Output>, word = (issue: Issue) => issue.message): Output {
  if (!result.issues) return result.value;
  const fields = new Map<string, string>();
  for (const issue of result.issues) {
    const field = pathOf(issue).join('.');
    if (!fields.has(field)) fields.set(field, word(issue));
    if (fields.size === MAX_FIELDS) break;
  }
  throw invalidInput(Object.fromEntries(fields));
}
