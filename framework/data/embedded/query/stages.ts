// The stages that contain no pipeline. Those that do are in pipeline.ts, since they call the compiler there.

import { asDoc, Options } from '../bson/arguments.ts';
import { SIMPLE } from '../bson/collation.ts';
import { rankOf } from '../bson/order.ts';
import { ValueSet } from '../bson/value-set.ts';
import { type Doc, doc, firstKey, isDoc, isNullish, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { ACCUMULATORS, type Accumulator } from './expressions/accumulators.ts';
import { compileExpression } from './expressions/compile.ts';
import { map } from './iterables.ts';
import { compileFilter } from './match.ts';
import { descend, fieldPath, valuesAt, withPath } from './paths.ts';
import type { Scope } from './scope.ts';
import { sortBy } from './sort.ts';

export type Stage = (input: Iterable<Doc>) => Iterable<Doc>;

export function compileSample(spec: Value): Stage {
  const size = new Options(spec, '$sample', ['size']).count('size');
  if (!size) throw new DbError(28747, '$sample needs a size above 0');
  return (input) => sortBy(input, Math.random, (a, b) => a - b, size);
}

/** The $group that a $bucket stands for. */
export function bucketGroup(spec: Value, { collation }: Scope): Doc {
  const options = new Options(spec, '$bucket', ['groupBy', 'boundaries', 'default', 'output']);
  const groupBy = options.required('groupBy');
  const fallback = options.get('default');
  const bounds = options.array('boundaries');
  if (!isDoc(groupBy) && !(typeof groupBy === 'string' && groupBy.startsWith('$')))
    throw new DbError(40202, 'The groupBy of $bucket must be a $-prefixed path or an expression');
  if ([...bounds, fallback].some((value) => isDoc(value) || (typeof value === 'string' && value.startsWith('$'))))
    throw unsupported('an expression as a boundary or the default of $bucket');
  if (bounds.length < 2) throw new DbError(40192, '$bucket needs at least two boundaries');
  const branches = bounds.slice(1).map((upper, i) => {
    const lower = bounds[i] ?? null;
    if (rankOf(lower) !== rankOf(upper)) throw new DbError(40193, 'The boundaries of $bucket must have one type');
    if (collation.compare(lower, upper) >= 0) throw new DbError(40194, 'The boundaries of $bucket must ascend');
    const test = doc({ $and: [doc({ $gte: [groupBy, lower] }), doc({ $lt: [groupBy, upper] })] });
    return doc({ case: test }).set('then', lower);
  });
  const isInside = collation.compare(fallback, bounds[0]) >= 0 && collation.compare(fallback, bounds.at(-1)) < 0;
  if (fallback !== undefined && isInside)
    throw new DbError(40199, `The default of $bucket, ${show(fallback)}, must lie outside its boundaries`);
  const output = options.has('output') ? options.doc('output') : doc({ count: doc({ $sum: 1 }) });
  if (output.has('_id')) throw new DbError(15948, 'The output of $bucket cannot set _id');
  return new Map([['_id', doc({ $switch: doc({ branches, default: fallback }) })], ...output]);
}

/** Searches breadth first, so each document is found at its least depth. */
export function compileGraphLookup(
  spec: Value,
  scope: Scope,
  find: (from: string, filter: Doc) => Iterable<Doc>,
): Stage {
  const allowed = 'from startWith connectFromField connectToField as maxDepth depthField restrictSearchWithMatch';
  const options = new Options(spec, '$graphLookup', allowed.split(' '));
  const path = (name: string): string[] => fieldPath(options.string(name));
  const from = options.string('from');
  const source = path('connectFromField');
  const key = path('connectToField').join('.');
  const target = path('as');
  const depthPath = options.has('depthField') ? path('depthField') : undefined;
  const maxDepth = options.count('maxDepth') ?? Infinity;
  const start = compileExpression(options.required('startWith'), scope);
  const restriction = options.doc('restrictSearchWithMatch');
  // Compiled here only so that a bad filter is refused even when no document reaches this stage.
  compileFilter(restriction, scope);
  const search = (origin: Value): Doc[] => {
    const found: Doc[] = [];
    const seen = new ValueSet(SIMPLE);
    let frontier: Value[] = Array.isArray(origin) ? origin : [origin];
    for (let depth = 0; depth <= maxDepth && frontier.length > 0; depth++) {
      if (frontier.includes(null)) {
        for (const _ of find(from, new Map([[key, null]]))) {
          throw unsupported('a $graphLookup from a null or missing value to a null or missing connectToField');
        }
      }
      const $or: Doc[] = frontier.map((value) => new Map([[key, doc({ $eq: value })]]));
      frontier = [];
      for (const item of find(from, doc({ $and: [restriction], $or }))) {
        if (seen.add(item.get('_id') ?? null) < found.length) continue;
        found.push(depthPath ? withPath(item, depthPath, BigInt(depth)) : item);
        for (const value of valuesAt(item, source)) frontier.push(value);
      }
    }
    return found;
  };
  return (input) => map(input, (item) => withPath(item, target, search(start(item) ?? null)));
}

export function compileUnwind(spec: Value): Stage {
  const allowed = ['path', 'preserveNullAndEmptyArrays', 'includeArrayIndex'];
  const options = new Options(isDoc(spec) ? spec : doc({ path: spec }), '$unwind', allowed);
  if (!options.string('path').startsWith('$')) throw new DbError(28818, "The path of $unwind must start with '$'");
  const parts = fieldPath(options.string('path').slice(1));
  const preserve = options.flag('preserveNullAndEmptyArrays');
  const indexPath = options.has('includeArrayIndex') ? fieldPath(options.string('includeArrayIndex')) : undefined;
  const numbered = (item: Doc, index: Value): Doc => (indexPath ? withPath(item, indexPath, index) : item);
  return function* (input) {
    for (const item of input) {
      const { value, rest } = descend(item, parts);
      if (rest.length > 0 || isNullish(value)) {
        if (preserve) yield numbered(item, null);
      } else if (!Array.isArray(value)) yield numbered(item, null);
      else if (value.length === 0 && preserve) yield numbered(withPath(item, parts, undefined), null);
      else for (const [i, element] of value.entries()) yield numbered(withPath(item, parts, element), BigInt(i));
    }
  };
}

export function plainName(name: string): string {
  if (fieldPath(name).length > 1) throw new DbError(40235, `The field name '${name}' cannot contain '.'`);
  return name;
}

export function compileGroup(spec: Doc, scope: Scope): Stage {
  if (!spec.has('_id')) throw new DbError(15955, 'a group specification must include an _id');
  const idOf = compileExpression(spec.get('_id') ?? null, scope);
  const outputs = [...spec]
    .filter(([field]) => field !== '_id')
    .map(([field, value]) => {
      if (!isDoc(value) || value.size !== 1)
        throw new DbError(40234, `The field '${field}' must be an accumulator object`);
      const counting = firstKey(value) === '$count' && asDoc(value.get('$count'), '$count').size === 0;
      const [name, operand] = counting ? ['$sum', 1] : [firstKey(value), value.get(firstKey(value)) ?? null];
      const start = ACCUMULATORS.get(name);
      if (!start) throw unsupported(`the accumulator ${name}`);
      if (Array.isArray(operand)) throw new DbError(40237, `The ${name} accumulator is a unary operator`);
      return { field: plainName(field), start, evaluate: compileExpression(operand, scope) };
    });
  return function* (input) {
    const ids = new ValueSet(scope.collation);
    const groups: Accumulator[][] = [];
    for (const item of input) {
      const at = ids.add(idOf(item) ?? null);
      groups[at] ??= outputs.map(({ start }) => start(scope.collation));
      for (const [i, { evaluate }] of outputs.entries()) groups[at][i]?.add(evaluate(item));
    }
    for (const [at, totals] of groups.entries()) {
      const id = ids.values[at] ?? null;
      yield new Map([['_id', id], ...outputs.map(({ field }, i) => [field, totals[i]?.result() ?? null] as const)]);
    }
  };
}
