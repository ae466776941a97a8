import * as say from '../protocol/wording.ts';

/** An issue as a Standard Schema reports it, with the details that zod adds. */
export interface ZodIssue {
  readonly message: string;
  readonly code?: string;
  readonly expected?: unknown;
  readonly origin?: string;
  readonly format?: string;
  readonly minimum?: unknown;
  readonly maximum?: unknown;
  readonly divisor?: unknown;
  readonly inclusive?: boolean;
}

/**
 * An issue does not say who wrote its message, so zod's English ones are known by their wording. "Invalid email
 * address" and "Invalid URL" are not among them: they read well, and an app may have written the same.
 */
const STOCK = [
  /^Invalid input($|: expected |: more than one option)/,
  /^Too (small|big): expected /,
  /^Invalid (option: expected |(string|number): must |(key|value) in (record|map|set)$|discriminator value\. )/,
  /^Invalid (ISO \w+|[GU]UID(v\d)?|nanoid|cuid2?|ULID|XID|KSUID|JWT|E\.164 number|\S+ string|[a-z\d]+_\w+|hex|(low|upp)ercase)$/,
  /^Unrecognized keys?: "/,
];

const BY_TYPE: Record<string, string> = {
  string: 'Enter a text',
  number: 'Enter a number',
  int: 'Enter a whole number',
  boolean: 'Choose yes or no',
  date: 'Enter a date',
};

/** The issue's message, unless that is one of zod's own, which are written for programmers. */
export function forEndUser(issue: ZodIssue): string {
  const { message, code, origin, minimum, maximum, inclusive } = issue;
  if (!code || !STOCK.some((pattern) => pattern.test(message))) return message;
  const isList = origin === 'array' || origin === 'set' || origin === 'map';
  switch (code) {
    case 'invalid_type':
      return /received (undefined|null)$/.test(message)
        ? say.REQUIRED
        : (BY_TYPE[String(issue.expected)] ?? say.NOT_VALID);
    case 'too_small':
      if (origin === 'string') return say.tooShort(minimum);
      if (origin === 'file') return 'This file is too small';
      return isList ? say.tooFew(minimum) : origin === 'date' ? say.tooEarly(minimum) : say.tooLow(minimum, inclusive);
    case 'too_big':
      if (origin === 'string') return say.tooLong(maximum);
      if (origin === 'file') return 'This file is too large';
      return isList ? say.tooMany(maximum) : origin === 'date' ? say.tooLate(maximum) : say.tooHigh(maximum, inclusive);
    case 'not_multiple_of':
      return `Enter a multiple of ${issue.divisor}`;
    case 'invalid_value':
      return say.NOT_A_CHOICE;
    case 'invalid_format':
      return issue.format?.startsWith('date') ? 'Enter a date' : say.WRONG_FORMAT;
    case 'unrecognized_keys':
      return message.replace(/^Unrecognized keys?/, 'This cannot be set');
    default:
      return say.NOT_VALID;
  }
}
