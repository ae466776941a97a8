import test from 'ava';
import fc from 'fast-check';
import { parseSchedule } from '../../../framework/features/jobs/schedule.ts';

// No answer may depend on the machine's own zone, so this one gets an awkward one.
process.env.TZ = 'Australia/Lord_Howe';

const QUARTER = 900_000;
const DAY = 86_400_000;

/** The next ticks in UTC, to the second. */
function ticks(cron, after, count, timezone = 'UTC') {
  const next = parseSchedule(cron, timezone, 'digest');
  let time = Date.parse(after);
  return Array.from({ length: count }, () => {
    time = next(time);
    return new Date(time).toISOString().slice(0, 19).replace(/:00$/, '');
  });
}

test('names, shorthands, seconds and intervals give their ticks', (t) => {
  for (const [cron, ...expected] of [
    ['0 9 * * monday', '2027-01-11T09:00', '2027-01-18T09:00'],
    [' 0\t9 * *  Tues,THURSDAY ', '2027-01-07T09:00', '2027-01-12T09:00'],
    ['0 9 * * saturday-sunday', '2027-01-09T09:00', '2027-01-10T09:00', '2027-01-16T09:00'],
    ['0 9 * * sun-sun', '2027-01-10T09:00', '2027-01-17T09:00'],
    ['0 9 * * friday#2', '2027-01-08T09:00', '2027-02-12T09:00'],
    ['0 9 * * 5L', '2027-01-29T09:00', '2027-02-26T09:00'],
    ['0 0 1 march,September *', '2027-03-01T00:00', '2027-09-01T00:00'],
    ['0 0 L feb *', '2027-02-28T00:00', '2028-02-29T00:00'],
    ['0 0 29 2 *', '2028-02-29T00:00', '2032-02-29T00:00'],
    ['0 0 8 * monday', '2027-01-08T00:00', '2027-01-11T00:00'],
    ['*/20 * * * * *', '2027-01-06T10:20:40', '2027-01-06T10:21'],
    ['@minutely', '2027-01-06T10:21', '2027-01-06T10:22'],
    ['@hourly', '2027-01-06T11:00', '2027-01-06T12:00'],
    ['@Daily', '2027-01-07T00:00'],
    ['@midnight', '2027-01-07T00:00'],
    ['@weekly', '2027-01-10T00:00', '2027-01-17T00:00'],
    ['@weekends', '2027-01-09T00:00', '2027-01-10T00:00'],
    ['@monthly', '2027-02-01T00:00', '2027-03-01T00:00'],
    ['@yearly', '2028-01-01T00:00', '2029-01-01T00:00'],
    ['1 hour and 30 minutes', '2027-01-06T11:50:30', '2027-01-06T13:20:30'],
    ['every two days and twenty-five seconds', '2027-01-08T10:20:55'],
    ['@5minutes', '2027-01-06T10:25:30'],
  ]) {
    t.deepEqual(ticks(cron, '2027-01-06T10:20:30.500Z', expected.length), expected, cron);
  }
});

test('an H stands for the same value on every node', (t) => {
  t.deepEqual(ticks('H H H * * *', '2027-01-06', 2), ticks('H H H * * *', '2027-01-06', 2));
});

test('a bad schedule or zone is refused with its cause', (t) => {
  for (const [cron, message, timezone = 'UTC'] of [
    ['', /5 fields/],
    [5000, /5 fields/],
    ['0 9 * *', /5 fields/],
    ['0 0 9 * * * 2030', /5 fields/],
    ['61 * * * *', /61/],
    ['0 9 * * mondays', /mondays|alias/],
    ['0 9 * * day', /"day"/],
    ['0 9 * monday *', /"mon"/],
    ['every day at 9 am', /characters/],
    ['0 hours and 0 minutes', /characters/],
    ['0 0 30 february *', /never comes/],
    ['0 0 31 4,6 *', /never comes/],
    ['0 0 * * L', /L/],
    ['@reboot', /no such shorthand/],
    ['@biweekly', /no such shorthand/],
    ['@hourly', /no such time zone/, 'Europe/Pariss'],
    ['1 hour and 30 minutes', /no such time zone/, ''],
  ]) {
    t.throws(() => parseSchedule(cron, timezone, 'digest'), { message }, String(cron));
  }
});

test('a daily job runs once on the night that its time is skipped or repeated', (t) => {
  for (const [timezone, cron, after, ...expected] of [
    ['America/New_York', '30 2 * * *', '2027-03-13T12:00Z', '2027-03-14T07:30', '2027-03-15T06:30'],
    ['America/New_York', '30 1 * * *', '2027-11-06T12:00Z', '2027-11-07T05:30', '2027-11-08T06:30'],
    ['Australia/Lord_Howe', '15 2 * * *', '2027-10-02T00:00Z', '2027-10-02T15:45', '2027-10-03T15:15'],
    ['Australia/Lord_Howe', '45 1 * * *', '2027-04-03T00:00Z', '2027-04-03T14:45', '2027-04-04T15:15'],
    ['America/Santiago', '@daily', '2024-09-07T12:00Z', '2024-09-08T04:00', '2024-09-09T03:00'],
    ['America/Havana', '@daily', '2024-11-02T12:00Z', '2024-11-03T04:00', '2024-11-04T05:00'],
    ['utc-3:30', '@daily', '2027-03-27T12:00Z', '2027-03-28T03:30', '2027-03-29T03:30'],
    ['local', '15 2 * * *', '2027-10-02T00:00Z', '2027-10-02T15:45', '2027-10-03T15:15'],
    ['UTC+3', '@daily', '2027-03-27T12:00Z', '2027-03-27T21:00', '2027-03-28T21:00'],
  ]) {
    t.deepEqual(ticks(cron, after, 2, timezone), expected, `${cron} in ${timezone}`);
  }
});

/** What a zone's clocks show at a time, by Intl alone, as if that were UTC. */
function wallClock(timeZone) {
  const format = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  return (time) => Date.parse(`${format.format(time).replace(' ', 'T')}Z`);
}

/** Every change of the clocks in a year. Zones that change together by the same offsets count once. */
function changesIn(year) {
  const changes = new Map();
  for (const zone of Intl.supportedValuesOf('timeZone')) {
    const wallAt = wallClock(zone);
    const offsetAt = (time) => wallAt(time) - time;
    for (let start = Date.UTC(year, 0); start < Date.UTC(year + 1, 0); start += 14 * DAY) {
      const [from, to] = [offsetAt(start), offsetAt(start + 14 * DAY)];
      if (from === to) continue;
      let time = start;
      for (const step of [DAY, QUARTER]) while (offsetAt(time + step) === from) time += step;
      changes.set(`${time} ${from} ${to}`, { zone, time, wallAt });
    }
  }
  return [...changes.values()];
}

/** Reads the clock every quarter of an hour, and notes each tick as the manual describes it. */
function expectedTicks(readings, matches, isEveryHour) {
  const found = new Set();
  let latest = readings[0].wall - QUARTER;
  for (const { time, wall } of readings) {
    if (matches(wall) && (isEveryHour || wall > latest)) found.add(time);
    for (let late = 0; !isEveryHour && latest + QUARTER + late < wall; late += QUARTER) {
      if (matches(latest + QUARTER + late)) found.add(time + late);
    }
    latest = Math.max(latest, wall);
  }
  return [...found].sort((a, b) => a - b);
}

test('ticks agree with Intl around every change of the clocks, in every zone', (t) => {
  const changes = changesIn(2027);
  t.true(changes.length > 40);
  const schedules = fc.record({
    minutes: fc.subarray([0, 15, 30, 45], { minLength: 1 }),
    hours: fc.oneof(fc.constant('*'), fc.subarray([0, 1, 2, 3, 4, 22, 23], { minLength: 1 })),
    // With a date, the schedule has one day in the year, and can be asked for it from months away.
    daysAhead: fc.option(fc.integer({ min: 2, max: 300 }), { freq: 2 }),
    starts: fc.array(fc.integer({ min: -12 * QUARTER, max: 12 * QUARTER }), { minLength: 3, maxLength: 3 }),
  });
  for (const [seed, { zone, time: change, wallAt }] of changes.entries()) {
    const times = Array.from({ length: 300 }, (_, index) => change + (index - 150) * QUARTER);
    const readings = times.map((time) => ({ time, wall: wallAt(time) }));
    const day = new Date(wallAt(change) + QUARTER);
    const agrees = ({ minutes, hours, daysAhead, starts }) => {
      const cron = `${minutes} ${hours} ${daysAhead ? `${day.getUTCDate()} ${day.getUTCMonth() + 1}` : '* *'} *`;
      const matches = (wall) =>
        minutes.includes(new Date(wall).getUTCMinutes()) &&
        (hours === '*' || hours.includes(new Date(wall).getUTCHours())) &&
        (!daysAhead || new Date(wall).getUTCDate() === day.getUTCDate());
      const expected = expectedTicks(readings, matches, hours === '*');
      const nearby = expected.filter((tick) => Math.abs(tick - change) <= 6 * QUARTER);
      const next = parseSchedule(cron, zone, 'digest');
      for (const after of [change - (daysAhead ?? 1) * DAY, ...starts.map((start) => change + start), ...nearby]) {
        const wanted = expected.find((tick) => tick > after) ?? Infinity;
        const tick = next(after);
        const got = tick > times.at(-1) ? Infinity : tick;
        if (got !== wanted) throw new Error(`"${cron}" in ${zone} after ${after} gave ${got}, not ${wanted}`);
      }
    };
    fc.assert(fc.property(schedules, agrees), { seed, numRuns: 4 });
  }
});
