/** The size of a storm: `small` under `npm test`, and `full` after `ava -- full`, as in `npm run soak` and in CI. */
export function stormSize(small: number, full: number): number {
  return process.argv.includes('full') ? full : small;
}
