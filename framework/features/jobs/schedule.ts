/** Reads a queue's `cron`. It is imported on demand, so an app without schedules does not load cron-parser. */

import { CronExpressionParser } from 'cron-parser';
import humanInterval from 'human-interval';
import { offsetsOf } from '../../base/time-zone.ts';
import { inZone, type Schedule } from './zoned-schedule.ts';

const NAMES = `sunday monday tuesday wednesday thursday friday saturday
  january february march april may june july august september october november december`.split(/\s+/);

// human-interval finds a duration in any text that holds a unit, even in "0 9 * * monday" ("day"). So it is given only
// text that matches INTERVAL, such as "1 hour and 30 minutes".
const SMALL = 'zero|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|fourteen|twenty|forty';
const NUMERAL = `${SMALL}|(thir|fif|six|seven|eigh|nine)(teen|ty)|hundred( and)?`;
const TERM = `([\\d.]+ ?|((${NUMERAL})[ -])*)(second|minute|hour|day|week|month|year)s?`;
const INTERVAL = new RegExp(`^${TERM}(,? ((and|[&+]) )?${TERM})*$`);

/** Throws an error that says what is wrong. `seed` fixes the value of an `H`, so that every node picks the same. */
export function parseSchedule(cron: string, timezone: string, seed: string): Schedule {
  const offsetAt = offsetsOf(timezone);
  const text = String(cron).trim().replace(/\s+/g, ' ');
  // cron-parser would take a short schedule for the last fields of a whole one.
  if (!/^(@\w+|\S+( \S+){4,5})$/.test(text)) throw new Error('It needs 5 fields, or 6 with seconds');

  const phrase = text.replaceAll('_', ' ').replace(/^@?(every )?/, '');
  const length = (INTERVAL.test(phrase) && humanInterval(phrase)) || 0;
  if (length >= 1000 && length < 1e15) return (after) => after + length;

  try {
    const ticks = CronExpressionParser.parse(normaliseCron(text), { tz: 'UTC', hashSeed: seed });
    const inUtc: Schedule = (after) => {
      ticks.reset(new Date(after));
      return ticks.next().getTime();
    };
    return inZone(inUtc, offsetAt, ticks.fields.hour.values.length === 24);
  } catch (error) {
    if (text.startsWith('@')) throw new Error('There is no such shorthand');
    throw /explicit day of month/.test(String(error)) ? new Error('That date never comes') : error;
  }
}

/** cron-parser lacks "@midnight", knows names by three letters only, and takes the Sunday of "fri-sun" for day 0. */
function normaliseCron(text: string): string {
  if (text.startsWith('@')) return text.toLowerCase().replace('@midnight', '@daily');
  const isName = (word: string): boolean => NAMES.some((name) => name.startsWith(word.toLowerCase()));
  const short = text.replace(/[a-z]{4,}/gi, (word) => (isName(word) ? word.slice(0, 3) : word));
  return short.replace(/(?<!sun|0)-sun/gi, '-7');
}
