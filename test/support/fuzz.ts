import fc from 'fast-check';
import { stormSize } from './storm.ts';

const isLong = process.argv.includes('long');

/** A run with a fixed seed, or under `npm run fuzz` one 100 times the full size with a new seed. FUZZ_SEED repeats a run. */
export function fuzzOptions(t, small, full = small) {
  const seed = Number(process.env.FUZZ_SEED ?? (isLong ? Date.now() % 2 ** 31 : 10));
  t.log(`seed ${seed}`);
  return { seed, numRuns: isLong ? full * 100 : stormSize(small, full), endOnFailure: true };
}

/** Up to three bytes or 32-bit numbers overwritten, or the end cut off. */
export const damage = fc
  .array(fc.tuple(fc.nat(), fc.constantFrom('byte', 'byte', 'number', 'cut'), fc.integer()), { maxLength: 3 })
  .map((edits) => (whole) => {
    let bytes = Buffer.from(whole);
    for (const [place, kind, value] of edits) {
      const at = place % Math.max(1, bytes.length);
      if (kind === 'cut') bytes = bytes.subarray(0, at + 1);
      else if (kind === 'number' && at + 4 <= bytes.length) bytes.writeInt32LE(value, at);
      else bytes[at] = value;
    }
    return bytes;
  });
