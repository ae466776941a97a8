/** Gives a time zone's offset from UTC at a time. Both are in milliseconds. */
export type OffsetAt = (time: number) => number;

/** The sign, hours, minutes and seconds of an offset such as "+5:30". */
const OFFSET = /([+-])(\d\d?)(?::(\d\d))?(?::(\d\d))?$/;

const zones = new Map<string, OffsetAt>();

/** Takes an IANA name, a fixed offset such as "UTC+3", or "local" for the machine's zone. Throws for any other. */
export function offsetsOf(timeZone: string): OffsetAt {
  const offsetAt = zones.get(timeZone) ?? loadZone(timeZone);
  zones.set(timeZone, offsetAt);
  return offsetAt;
}

function loadZone(name: string): OffsetAt {
  if (/^UTC[+-]\d\d?(:\d\d)?$/i.test(name)) return () => parseOffset(name);
  const timeZone = /^(local|system|default)$/i.test(name) ? undefined : name;
  try {
    const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
    return (time) => parseOffset(format.format(time));
  } catch {
    throw new Error('There is no such time zone');
  }
}

/** Reads the offset at the end of a text such as "1/31/2024, GMT+05:30". A bare "GMT" gives 0. */
function parseOffset(text: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(text) ?? [];
  return (sign === '-' ? -1000 : 1000) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds));
}
