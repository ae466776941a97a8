const [DASH, COLON, DOT, T, Z] = Array.from('-:.TZ', (sign) => sign.charCodeAt(0)) as [
  number,
  number,
  number,
  number,
  number,
];
const { toJSON, toISOString } = Date.prototype;

const digit = (value: number, place: number): number => 48 + (Math.trunc(value / place) % 10);

/**
 * What a Date's `toJSON` gives, or undefined for a date that is invalid, far away or has methods of its own. V8's takes
 * four times as long, which shows in the benchmark's list and boards.
 */
export function dateJson(date: Date): string | undefined {
  if (date.toJSON !== toJSON || date.toISOString !== toISOString) return undefined;
  const year = date.getUTCFullYear();
  if (!(year >= 0 && year <= 9999)) return undefined;
  const month = date.getUTCMonth() + 1;
  const day = date.getUTCDate();
  const hour = date.getUTCHours();
  const minute = date.getUTCMinutes();
  const second = date.getUTCSeconds();
  const milli = date.getUTCMilliseconds();
  // biome-ignore format: a line for each part of the text
  return String.fromCharCode(
    digit(year, 1000), digit(year, 100), digit(year, 10), digit(year, 1), DASH,
    digit(month, 10), digit(month, 1), DASH,
    digit(day, 10), digit(day, 1), T,
    digit(hour, 10), digit(hour, 1), COLON,
    digit(minute, 10), digit(minute, 1), COLON,
    digit(second, 10), digit(second, 1), DOT,
    digit(milli, 100), digit(milli, 10), digit(milli, 1), Z,
  );
}
