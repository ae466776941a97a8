/**
 * How long to wait after so many failures in a row: doubling from `min` up to `max` milliseconds, less up to half at
 * random. The jitter keeps the clients of a restarted server from all coming back in the same instant.
 */
export const backoff = (failures: number, min: number, max: number): number =>
  Math.min(max, min * 2 ** failures) * (0.5 + Math.random() / 2);
