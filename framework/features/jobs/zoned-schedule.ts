/**
 * Moves a schedule into a time zone. cron-parser can do that itself, but loses and doubles ticks when clocks change.
 */
import type { OffsetAt } from '../../base/time-zone.ts';

/** Gives the first tick after a time. Both are in milliseconds since the epoch. */
export type Schedule = (after: number) => number;

/**
 * How far to look each way for a change of the clocks. It is longer than any change, and less than half the time
 * between two changes.
 */
const WINDOW = 2 * 86_400_000;

/**
 * Makes a schedule tick by a zone's clocks. When they go back, a time of day that comes twice ticks only the first
 * time. When they go forward, a time that is skipped ticks as if they had not: 02:30 becomes 03:30. A schedule for
 * every hour ticks whenever the clock matches.
 */
export function inZone(inUtc: Schedule, offsetAt: OffsetAt, isEveryHour: boolean): Schedule {
  const tickAfter = (time: number, offset: number): number => inUtc(time + offset) - offset;
  return function next(after): number {
    const [oldOffset, newOffset] = [offsetAt(after - WINDOW), offsetAt(after + WINDOW)];
    let tick = tickAfter(after, oldOffset);
    if (oldOffset !== newOffset) {
      const change = bisect(after - WINDOW, after + WINDOW, (time) => offsetAt(time) !== oldOffset);
      const shift = isEveryHour ? 0 : newOffset - oldOffset;
      // The old offset also serves the skipped times, and the new one starts after the repeated times.
      const [oldEnd, newStart] = [change + Math.max(shift, 0), change + Math.max(-shift, 0)];
      tick = Math.min(tick < oldEnd ? tick : Infinity, tickAfter(Math.max(after, newStart - 1), newOffset));
    }
    // The offset may be different by the time of a distant tick, so that tick is worked out again from close by.
    return tick <= after + WINDOW ? tick : next(tick - WINDOW);
  };
}

/** The first time after `low` that passes the test, given that `high` does. */
function bisect(low: number, high: number, passes: (time: number) => boolean): number {
  if (high - low <= 1) return high;
  const middle = Math.floor((low + high) / 2);
  return passes(middle) ? bisect(low, middle, passes) : bisect(middle, high, passes);
}
