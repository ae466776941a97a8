// An index only narrows where to look: the whole filter is still run on every document it gives. So a plan is right
// as long as its ranges leave out no match, and it claims to be sorted only when it is.
import { type Collation, hasText, sameCollation } from '../bson/collation.ts';
import { isTruthy } from '../bson/numbers.ts';
import { compare, greaterKey, invert, keyOf, lesserKey, rankOf } from '../bson/order.ts';
import { type Doc, rawOf, type Value } from '../bson/values.ts';
import { type Clause, clausesOf, compileClause } from '../query/clauses.ts';
import { isPosition } from '../query/paths.ts';
import type { SortField } from '../query/sort.ts';
import { type Index, MAX_KEY_BYTES, prefixOf } from './index-keys.ts';
import { type KeyRange, keyAfter, prefixRange } from './store.ts';

export interface Plan {
  index: Index;
  ranges: KeyRange[];
  /** Whether the scan gives the order asked for, and in which direction it must run for that. */
  sorted: boolean;
  reverse: boolean;
  score: number;
}

const MAX_COMBINATIONS = 10_000;
const RANGE_OPERATORS = ['$gt', '$gte', '$lt', '$lte'];

/** The best use of any of the indexes, or undefined if reading the collection is as good. */
export function choosePlan(indexes: Index[], filter: Doc, sort: SortField[], collation: Collation): Plan | undefined {
  const clauses = clausesOf(filter);
  let best: Plan | undefined;
  for (const index of indexes) {
    const leads = ({ path }: { path: string }): boolean => path === index.fields[0]?.path;
    if (!clauses.some(leads) && !sort.some(leads)) continue;
    // A collated index finds equal text, but cannot serve a range of text. An index with another collation than the
    // query's serves no clause on text.
    const same = sameCollation(index.collation, collation);
    const usable = clauses.filter(
      (clause) => (same && !(collation.description && isRange(clause))) || !hasText(clause.operand),
    );
    const canSort = !collation.description || !!index.collation.description;
    const plan = covers(index, usable) ? planFor(index, usable, canSort ? sort : []) : undefined;
    if (plan && plan.score > (best?.score ?? 0)) best = plan;
  }
  return best;
}

/**
 * Whether an operand can be looked up by its key. An array, a pattern, MinKey and MaxKey also match values with other
 * keys.
 */
function isIndexable(value: Value): boolean {
  return !Array.isArray(value) && !rawOf(value, 'regex') && !rawOf(value, 'minKey') && !rawOf(value, 'maxKey');
}

function pointsOf({ operator, operand }: Clause): Value[] | undefined {
  const values = operator === '$eq' ? [operand] : operator === '$in' ? (operand as Value[]) : undefined;
  return values?.every(isIndexable) ? values : undefined;
}

function isRange({ operator, operand }: Clause): boolean {
  return RANGE_OPERATORS.includes(operator) && isIndexable(operand);
}

function needsField(clause: Clause): boolean {
  if (clause.operator === '$exists') return isTruthy(clause.operand);
  return isRange(clause) ? clause.operand !== null : pointsOf(clause)?.includes(null) === false;
}

/** Whether every document that matches is sure to be in a sparse or partial index. */
function covers({ sparse, partial, fields, collation }: Index, clauses: Clause[]): boolean {
  if (sparse) return clauses.some((clause) => fields.some(({ path }) => path === clause.path) && needsField(clause));
  return (
    !partial ||
    clausesOf(partial.filter).every((needed) => clauses.some((clause) => implies(clause, needed, collation)))
  );
}

function implies(clause: Clause, needed: Clause, collation: Collation): boolean {
  if (clause.path !== needed.path) return false;
  if (clause.operator === needed.operator && compare(clause.operand, needed.operand) === 0) return true;
  if (needed.path === '' || !needsField(clause)) return false;
  if (needed.operator === '$exists') return true;
  // Equal numbers differ in type, so equality says nothing about a $type other than "string".
  if (needed.operator === '$type' && needed.operand !== 'string') return false;
  const test = compileClause(needed, collation);
  if (!isRange(clause)) return pointsOf(clause)?.every((value) => test([value])) ?? false;
  return isRange(needed) && clause.operator[1] === needed.operator[1] && test([clause.operand]);
}

function planFor(index: Index, clauses: Clause[], sort: SortField[]): Plan {
  let prefixes: string[] = [''];
  let ranges: KeyRange[] | undefined;
  let pinned = 0;
  let matched = 0;
  let usedArray = false;
  for (const [i, field] of index.fields.entries()) {
    // Different elements may satisfy different clauses, so only one clause on one array field may narrow the scan.
    if (index.multikey[i] && usedArray) break;
    usedArray ||= index.multikey[i] === true;
    // On a path such as "a.0", null can match documents that have no null entry in the index. So only clauses that need
    // the field to exist are used.
    const positional = field.parts.some(isPosition);
    const own = clauses.filter((clause) => clause.path === field.path && (!positional || needsField(clause)));
    const points = own.map(pointsOf).find((values) => values !== undefined);
    if (!points) {
      const limits = own.filter(isRange).slice(0, index.multikey[i] ? 1 : undefined);
      if (limits.length > 0)
        ranges = prefixes.map((prefix) => intersect(limits.map((limit) => rangeOf(index, prefix, field, limit))));
      break;
    }
    if (prefixes.length > 1 && prefixes.length * points.length > MAX_COMBINATIONS) break;
    const keys = points.map((value) => directed(index.collation.keyOf(value), field));
    prefixes = combined(prefixes, keys.length > 1 ? [...new Set(keys)].sort() : keys);
    matched++;
    if (prefixes.length <= 1) pinned++;
  }
  const reverse = directionFor(index, pinned, sort);
  const sorted = reverse !== undefined;
  const isUniqueLookup = index.unique && matched === index.fields.length;
  const score = (isUniqueLookup ? 1000 : 0) + 4 * matched + (ranges ? 2 : 0) + (sorted ? 1 : 0);
  ranges ??= prefixes.map((prefix) => prefixRange(prefixOf(index, prefix)));
  return { index, ranges, sorted, reverse: !!reverse, score };
}

function combined(prefixes: string[], keys: string[]): string[] {
  const all: string[] = [];
  for (const prefix of prefixes) for (const key of keys) all.push(prefix + key);
  return all;
}

function directed(key: string, field: SortField): string {
  return field.descending ? invert(key) : key;
}

/**
 * The keys from the operand to the end of its type. A bound that is too long is cut as entries are, and then the range
 * must include the entries equal to it.
 */
function rangeOf(index: Index, prefix: string, field: SortField, { operator, operand }: Clause): KeyRange {
  const key = prefix + directed(keyOf(operand), field);
  const bound = prefixOf(index, key);
  const type = prefixRange(prefixOf(index, prefix + directed(rankOf(operand), field)));
  const inclusive = operator.endsWith('e') || key.length > MAX_KEY_BYTES;
  if (operator.startsWith('$gt') !== field.descending)
    return { start: inclusive ? bound : keyAfter(bound), end: type.end };
  return { start: type.start, end: inclusive ? keyAfter(bound) : bound };
}

function intersect(ranges: KeyRange[]): KeyRange {
  return ranges.reduce((a, b) => ({ start: greaterKey(a.start, b.start), end: lesserKey(a.end, b.end) }));
}

/**
 * Whether the index must be scanned in reverse to give the sort, or undefined if it cannot give it. The sort may skip
 * the first `pinned` fields, which the filter fixes to one value.
 */
function directionFor(index: Index, pinned: number, sort: SortField[]): boolean | undefined {
  const [first] = sort;
  const start = index.fields.findIndex(({ path }) => path === first?.path);
  if (!first || index.truncated || start < 0 || start > pinned) return undefined;
  const reverse = first.descending !== index.fields[start]?.descending;
  const fits = sort.every(({ path, descending }, i) => {
    const field = index.fields[start + i];
    return field?.path === path && !index.multikey[start + i] && (field.descending !== descending) === reverse;
  });
  return fits ? reverse : undefined;
}
