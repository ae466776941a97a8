import { asString } from '../../bson/arguments.ts';
import { type Maybe, millisecondsOf, rawOf, typeName } from '../../bson/values.ts';
import { DbError, unsupported } from '../../errors.ts';
import { type Signature, takesNonNull } from './signature.ts';

interface DatePart {
  operator: string;
  /** Its letter in a $dateToString format, and its width there. */
  letter?: string;
  width?: number;
  read(date: Date): number;
}

function dayOfYear(date: Date): number {
  return (date.getTime() - new Date(date).setUTCMonth(0, 1)) / 86_400_000 + 1;
}

/** The parts of a date, all in UTC. */
const DATE_PARTS: readonly DatePart[] = [
  { operator: '$year', letter: 'Y', width: 4, read: (date) => date.getUTCFullYear() },
  { operator: '$month', letter: 'm', width: 2, read: (date) => date.getUTCMonth() + 1 },
  { operator: '$dayOfMonth', letter: 'd', width: 2, read: (date) => date.getUTCDate() },
  { operator: '$dayOfWeek', read: (date) => date.getUTCDay() + 1 },
  { operator: '$isoDayOfWeek', letter: 'u', read: (date) => date.getUTCDay() || 7 },
  { operator: '$dayOfYear', letter: 'j', width: 3, read: dayOfYear },
  {
    operator: '$week',
    letter: 'U',
    width: 2,
    read: (date) => Math.floor((dayOfYear(date) + 6 - date.getUTCDay()) / 7),
  },
  { operator: '$hour', letter: 'H', width: 2, read: (date) => date.getUTCHours() },
  { operator: '$minute', letter: 'M', width: 2, read: (date) => date.getUTCMinutes() },
  { operator: '$second', letter: 'S', width: 2, read: (date) => date.getUTCSeconds() },
  { operator: '$millisecond', letter: 'L', width: 3, read: (date) => date.getUTCMilliseconds() },
];

/** A date, or the time in an ObjectId. */
export function toDate(value: Maybe, name: string): Date {
  const id = rawOf(value, 'objectId');
  const milliseconds = id ? id.bytes.readUInt32BE() * 1000 : millisecondsOf(value);
  if (milliseconds === undefined) {
    if (value instanceof Map || rawOf(value, 'timestamp')) throw unsupported(`${name} with a time zone or a Timestamp`);
    throw new DbError(16006, `can't convert from BSON type ${typeName(value)} to Date`);
  }
  const date = new Date(milliseconds);
  if (date.toJSON()?.length !== 24) throw unsupported(`${name} outside the years 0 to 9999`);
  return date;
}

export function formatDate(value: Maybe, format: Maybe): string {
  const date = toDate(value, '$dateToString');
  return asString(format, 'The format of $dateToString').replace(/%(.?)/gs, (token: string, letter: string): string => {
    if (letter === '%') return '%';
    const part = DATE_PARTS.find((candidate) => candidate.letter === letter);
    if (!part) throw unsupported(`${token} in the format of $dateToString`);
    return String(part.read(date)).padStart(part.width ?? 0, '0');
  });
}

export const DATE_FUNCTIONS: Record<string, Signature> = Object.fromEntries(
  DATE_PARTS.map(({ operator, read }) => [operator, takesNonNull(1, 1, ([value]) => read(toDate(value, operator)))]),
);
