// The stages that need no pipeline of their own.
import { SIMPLE } from '../bson/collation.ts';
import { Fields } from '../bson/fields.ts';
import { rankOf } from '../bson/order.ts';
import { ValueSet } from '../bson/value-set.ts';
import { type Doc, doc, isDoc, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { compileExpression } from './expression.ts';
import { compileFilter } from './match.ts';
import { fieldPath, leavesAt, withPath } from './paths.ts';
import type { Expression, Scope } from './scope.ts';
import { sortBy } from './sort.ts';
import { map } from './streams.ts';

export type Step = (input: Iterable<Doc>) => Iterable<Doc>;

export function compileSample(spec: Value): Step {
  const size: number | undefined = new Fields(spec, '$sample', ['size']).count('size');
  if (!size) throw new DbError(28747, '$sample needs a size above 0');
  return (input) => sortBy(input, Math.random, (a, b) => a - b, size);
}

/** The $group that a $bucket stands for. */
export function bucketGroup(spec: Value, { collation }: Scope): Doc {
  const options: Fields = new Fields(spec, '$bucket', ['groupBy', 'boundaries', 'default', 'output']);
  const [groupBy, fallback, bounds] = [
    options.required('groupBy'),
    options.get('default'),
    options.array('boundaries'),
  ];
  if (!isDoc(groupBy) && !(typeof groupBy === 'string' && groupBy.startsWith('$')))
    throw new DbError(40202, 'The groupBy of $bucket must be a $-prefixed path or an expression');
  if ([...bounds, fallback].some((value) => isDoc(value) || (typeof value === 'string' && value.startsWith('$'))))
    throw unsupported('an expression as a boundary or the default of $bucket');
  if (bounds.length < 2) throw new DbError(40192, '$bucket needs at least two boundaries');
  const branches: Doc[] = bounds.slice(1).map((upper, i) => {
    const lower: Value = bounds[i] ?? null;
    if (rankOf(lower) !== rankOf(upper)) throw new DbError(40193, 'The boundaries of $bucket must have one type');
    if (collation.compare(lower, upper) >= 0) throw new DbError(40194, 'The boundaries of $bucket must ascend');
    const test: Doc = doc({ $and: [doc({ $gte: [groupBy, lower] }), doc({ $lt: [groupBy, upper] })] });
    return doc({ case: test }).set('then', lower);
  });
  if (
    fallback !== undefined &&
    collation.compare(fallback, bounds[0]) >= 0 &&
    collation.compare(fallback, bounds.at(-1)) < 0
  )
    throw new DbError(40199, `The default of $bucket, ${show(fallback)}, must lie outside its boundaries`);
  const output: Doc = options.get('output') === undefined ? doc({ count: doc({ $sum: 1 }) }) : options.doc('output');
  if (output.has('_id')) throw new DbError(15948, 'The output of $bucket cannot set _id');
  return new Map([['_id', doc({ $switch: doc({ branches, default: fallback }) })], ...output]);
}

/** Searches breadth first, so each document is found at its least depth. */
export function compileGraphLookup(
  spec: Value,
  scope: Scope,
  find: (from: string, filter: Doc) => Iterable<Doc>,
): Step {
  const allowed: string =
    'from startWith connectFromField connectToField as maxDepth depthField restrictSearchWithMatch';
  const options: Fields = new Fields(spec, '$graphLookup', allowed.split(' '));
  const path = (name: string): string[] => fieldPath(options.string(name));
  const [from, source, key, target] = [
    options.string('from'),
    path('connectFromField'),
    path('connectToField'),
    path('as'),
  ];
  const depthPath: string[] | undefined = options.get('depthField') === undefined ? undefined : path('depthField');
  const maxDepth: number = options.count('maxDepth') ?? Number.POSITIVE_INFINITY;
  const start: Expression = compileExpression(options.required('startWith'), scope);
  const restriction: Doc = options.doc('restrictSearchWithMatch');
  compileFilter(restriction, scope);
  const search = (origin: Value): Doc[] => {
    const found: Doc[] = [];
    const seen: ValueSet = new ValueSet(SIMPLE);
    let frontier: Value[] = Array.isArray(origin) ? origin : [origin];
    for (let depth = 0; depth <= maxDepth && frontier.length > 0; depth++) {
      if (frontier.includes(null)) {
        for (const _ of find(from, new Map([[key.join('.'), null]]))) {
          throw unsupported('a $graphLookup from a null or missing value to a null or missing connectToField');
        }
      }
      const $or: Doc[] = frontier.map((value) => new Map([[key.join('.'), doc({ $eq: value })]]));
      frontier = [];
      for (const item of find(from, doc({ $and: [restriction], $or }))) {
        if (seen.add(item.get('_id') ?? null) < found.length) continue;
        found.push(depthPath ? withPath(item, depthPath, BigInt(depth)) : item);
        frontier.push(...leavesAt(item, source).flatMap((leaf) => (leaf === undefined ? [] : leaf)));
      }
    }
    return found;
  };
  return (input) => map(input, (item) => withPath(item, target, search(start(item) ?? null)));
}
