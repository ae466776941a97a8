/** The size of a storm: `small` under `npm test`, and `full` under `npm run soak` or `npm run fuzz`. */
export function stormSize(small: number, full: number): number {
  return process.argv.includes('full') || process.argv.includes('long') ? full : small;
}
