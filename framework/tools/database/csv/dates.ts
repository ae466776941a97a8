import { offsetsOf } from '../../../base/time-zone.ts';

export type DateOrder = 'dmy' | 'mdy';

const DAY = 86_400_000;
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const TIME = /(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s?([AP]M)?\s?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$/i;

/** A date as it was written. `wallTime` is its day and time of day, in milliseconds, read as if they were UTC. */
interface WrittenDate {
  wallTime: number;
  hasTime: boolean;
  /** In minutes east of UTC, if the text has one. */
  offset?: number;
}

/** What the text may mean, by each order of day and month in which it is a real date. */
export function dateReadings(text: string): Map<DateOrder, WrittenDate> {
  const readings = new Map<DateOrder, WrittenDate>();
  const time = TIME.exec(text);
  const sinceMidnight = time ? timeOf(time) : 0;
  const offset = offsetOf(time?.[6]);
  if (Number.isNaN(sinceMidnight) || Number.isNaN(offset)) return readings;
  for (const order of ['dmy', 'mdy'] as const) {
    const day = dayOf(text.slice(0, time?.index), order);
    if (day !== undefined) readings.set(order, { wallTime: day + sinceMidnight, hasTime: time !== null, offset });
  }
  return readings;
}

/** Whether it is a date whose century would have to be guessed, such as 1/2/24 or 1-Feb-24. */
export const hasShortYear = (text: string): boolean =>
  /^(\d\d?\/\d\d?\/|\d\d\.\d\d\.|\d\d?-[a-z]{3}-)\d\d$/i.test(text.replace(TIME, ''));

function dayOf(text: string, order: DateOrder): number | undefined {
  const numeric = /^(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?$/.exec(text);
  const dayFirst = /^(\d\d?)[-. ]+([a-z]{3,})[-., ]+(\d{4})$/i.exec(text);
  const monthFirst = /^([a-z]{3,})\.? (\d\d?),? (\d{4})$/i.exec(text);
  const named = (name = ''): number => MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
  if (dayFirst) return realDay(dayFirst[3], named(dayFirst[2]), dayFirst[1]);
  if (monthFirst) return realDay(monthFirst[3], named(monthFirst[1]), monthFirst[2]);
  const [, first = '', , second, third] = numeric ?? [];
  if (first.length === 4) return realDay(first, Number(second), third);
  return order === 'dmy' ? realDay(third, Number(second), first) : realDay(third, Number(first), second);
}

/** JavaScript would take 30 February for a day in March. */
function realDay(year: string | undefined, month: number, day: string | undefined): number | undefined {
  if (year?.length !== 4) return undefined;
  const date = new Date(0);
  date.setUTCFullYear(Number(year), month - 1, Number(day));
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === Number(day) ? date.getTime() : undefined;
}

function timeOf([, hours, minutes, seconds = '0', fraction = '', half]: string[]): number {
  const [hour, minute, second] = [Number(hours), Number(minutes), Number(seconds)];
  if (hour > (half ? 12 : 23) || minute > 59 || second > 59) return Number.NaN;
  const of24 = half ? (hour % 12) + (/p/i.test(half) ? 12 : 0) : hour;
  return ((of24 * 60 + minute) * 60 + second) * 1000 + Number(fraction.padEnd(3, '0').slice(0, 3));
}

function offsetOf(zone: string | undefined): number | undefined {
  if (zone === undefined) return undefined;
  const [, sign, hours = '0', minutes = '0'] = /([+-])(\d\d):?(\d\d)?/.exec(zone) ?? [];
  if (Number(hours) > 23 || Number(minutes) > 59) return Number.NaN;
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
}

/**
 * The instants at which a zone's clocks show `wallTime`: none in an hour that they skip, two in one that they repeat.
 */
export function instantsAt(wallTime: number, timeZone: string): number[] {
  const offsetAt = offsetsOf(timeZone);
  const offsets = new Set([offsetAt(wallTime - DAY), offsetAt(wallTime + DAY)]);
  return [...offsets].filter((offset) => offsetAt(wallTime - offset) === offset).map((offset) => wallTime - offset);
}
