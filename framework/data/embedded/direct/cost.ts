import { type Doc, isDoc, rawOf, type Value } from '../bson/values.ts';

/** A read may go through this many bytes of documents, which takes a few milliseconds. */
const ALLOWANCE = 256 * 1024;
/** Each term of a command may look at every byte, so a command with more terms than this gets a smaller allowance. */
const FREE_TERMS = 32;

/**
 * The operators and stages whose work is in proportion to their input. A regular expression, a loop and a join can each
 * take far longer, and an operator that is new to the engine counts as costly until it is listed here.
 */
const LINEAR = new Set(
  `$db $and $or $nor $not $eq $ne $gt $gte $lt $lte $in $nin $exists $type $all $size $elemMatch $slice $cond $ifNull
  $substrCP $match $skip $limit $group $sum`.split(/\s+/),
);

/** How many bytes of documents a command may read on the app's thread. It is 0 for one that must not run there. */
export function allowanceOf(command: Doc): number {
  return ALLOWANCE / Math.max(1, termsIn(command) / FREE_TERMS);
}

/** Infinite if any of them is costly. */
function termsIn(value: Value): number {
  if (Array.isArray(value)) return value.reduce<number>((sum, item) => sum + termsIn(item), 0);
  if (!isDoc(value)) return rawOf(value, 'regex') ? Infinity : 1;
  let terms = 0;
  for (const [name, operand] of value) {
    if (name[0] === '$' && !LINEAR.has(name)) return Infinity;
    // A list of plain values becomes a set, which is asked once.
    terms += (name === '$in' || name === '$nin') && isPlainList(operand) ? 1 : termsIn(operand);
  }
  return terms;
}

function isPlainList(value: Value): boolean {
  return Array.isArray(value) && value.every((item) => !isDoc(item) && !Array.isArray(item) && !rawOf(item, 'regex'));
}

/** A command without the values that it looks for. Commands of one form tend to cost alike. */
export function formOf(value: Value): string {
  if (Array.isArray(value)) return [...new Set(value.map(formOf))].join();
  if (!isDoc(value)) return '';
  return `{${[...value].map(([name, item]) => `${name}:${name === 'limit' ? item : formOf(item)}`).join()}}`;
}
