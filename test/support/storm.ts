/** The size of a storm: `small` under `npm test`, and `full` under `npm run soak`, `npm run fuzz` and `.ci/run`. */
export function stormSize(small: number, full: number): number {
  return process.argv.includes('full') || process.argv.includes('long') ? full : small;
}
