import { asArray, asDoc, asInteger, asString, Fields } from '../bson/fields.ts';
import { ValueSet } from '../bson/value-set.ts';
import { type Doc, doc, firstKey, isDoc, isNullish, type Maybe, rawOf, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { ACCUMULATORS, type Accumulator } from './accumulators.ts';
import { compileExpression, compileVariables } from './expression.ts';
import { compileFilter } from './match.ts';
import { descend, fieldPath, leavesAt, withPath } from './paths.ts';
import { compileAddFields, compileProjection, type Projection } from './project.ts';
import type { Expression, Scope } from './scope.ts';
import { parseSort, type SortField, sortDocuments } from './sort.ts';
import { bucketGroup, compileGraphLookup, compileSample, type Step } from './stages.ts';
import { filter, map, slice } from './streams.ts';

export interface Query {
  filter: Doc;
  scope: Scope;
  sort?: SortField[];
  skip?: number;
  limit?: number;
}

/** Runs a query on a collection of the same database. */
export type Finder = (collection: string, query: Query) => Iterable<Doc>;

interface Stage {
  name: string;
  spec: Value;
}

/** Compiles a pipeline over a collection. The result runs it, on the documents that match `only` if that is given. */
export function compileAggregation(
  collection: string,
  pipeline: Value[],
  scope: Scope,
  find: Finder,
): (only?: Doc) => Iterable<Doc> {
  const stages: Stage[] = pipeline.map(parseStage);
  const steps: Step[] = stages.map((stage) => compileStage(stage, scope, find));
  // A leading $match, $sort, $skip and $limit become the query, where indexes serve them.
  let taken: number = 0;
  const take = (name: string): Maybe => (stages[taken]?.name === name ? stages[taken++]?.spec : undefined);
  const filters: Value[] = [];
  for (let match = take('$match'); match; match = take('$match')) filters.push(match);
  const sort: SortField[] = parseSort((take('$sort') as Doc | undefined) ?? new Map());
  const [skip, limit] = [take('$skip'), take('$limit')].map((spec) =>
    spec === undefined ? undefined : asInteger(spec, 'A count'),
  );
  return (only = new Map()) => {
    const source: Iterable<Doc> = find(collection, {
      filter: doc({ $and: [only, ...filters] }),
      scope,
      sort,
      skip,
      limit,
    });
    return chain(steps.slice(taken))(source);
  };
}

export function compileUpdatePipeline(pipeline: Value[], scope: Scope): Projection {
  const steps: Projection[] = pipeline.map(parseStage).map((stage) => {
    const step: Projection | undefined = compileReshape(stage, scope);
    if (!step) throw new DbError('InvalidOptions', `${stage.name} is not allowed to be used within an update`);
    return step;
  });
  return (source) => steps.reduce((current, step) => step(current), source);
}

function parseStage(stage: Value): Stage {
  if (!isDoc(stage) || stage.size !== 1)
    throw new DbError(40323, 'A pipeline stage must be an object with exactly one field');
  return { name: firstKey(stage), spec: stage.get(firstKey(stage)) ?? null };
}

function chain(steps: Step[]): Step {
  return (input) => steps.reduce((stream, step) => step(stream), input);
}

function nonEmpty(spec: Value, name: string): Doc {
  if (asDoc(spec, name).size === 0) throw new DbError('FailedToParse', `${name} needs at least one field`);
  return spec as Doc;
}

/** The stages that turn one document into one other. */
function compileReshape({ name, spec }: Stage, scope: Scope): Projection | undefined {
  switch (name) {
    case '$project':
      return compileProjection(nonEmpty(spec, name), scope);
    case '$addFields':
    case '$set':
      return compileAddFields(asDoc(spec, name), scope);
    case '$unset': {
      const paths: Doc = new Map((Array.isArray(spec) ? spec : [spec]).map((path) => [asString(path, name), 0]));
      return compileProjection(nonEmpty(paths, name), scope);
    }
    case '$replaceRoot':
    case '$replaceWith': {
      const root: Value = name === '$replaceWith' ? spec : new Fields(spec, name, ['newRoot']).required('newRoot');
      const evaluate: Expression = compileExpression(root, scope);
      return (source) => asDoc(evaluate(source), `The new root of ${name}`);
    }
    default:
      return undefined;
  }
}

function compileStage({ name, spec }: Stage, scope: Scope, find: Finder): Step {
  const reshape: Projection | undefined = compileReshape({ name, spec }, scope);
  if (reshape) return (input) => map(input, reshape);
  switch (name) {
    case '$match': {
      const test = compileFilter(asDoc(spec, name), scope);
      return (input) => filter(input, test);
    }
    case '$sort': {
      const fields: SortField[] = parseSort(nonEmpty(spec, name));
      return (input) => sortDocuments(input, (document) => ({ document, tie: '' }), fields, scope.collation);
    }
    case '$skip': {
      const skip: number = asInteger(spec, name, 0);
      return (input) => slice(input, skip);
    }
    case '$limit': {
      const limit: number = asInteger(spec, name, 1);
      return (input) => slice(input, 0, limit);
    }
    case '$count': {
      const field: string = asString(spec, name);
      const group: Step = compileGroup(doc({ _id: null }).set(field, doc({ $sum: 1 })), scope);
      return (input) => map(group(input), (result) => withPath(result, ['_id'], undefined));
    }
    case '$group':
      return compileGroup(asDoc(spec, name), scope);
    case '$sortByCount':
      return chain([
        compileGroup(doc({ _id: spec, count: doc({ $sum: 1 }) }), scope),
        compileStage({ name: '$sort', spec: doc({ count: -1 }) }, scope, find),
      ]);
    case '$bucket':
      return chain([
        compileGroup(bucketGroup(spec, scope), scope),
        compileStage({ name: '$sort', spec: doc({ _id: 1 }) }, scope, find),
      ]);
    case '$sample':
      return compileSample(spec);
    case '$graphLookup':
      return compileGraphLookup(spec, scope, (from, only) => find(from, { filter: only, scope }));
    case '$unionWith': {
      const options: Fields = new Fields(isDoc(spec) ? spec : doc({ coll: spec }), name, ['coll', 'pipeline']);
      const run = compileAggregation(options.string('coll'), options.array('pipeline'), scope, find);
      return function* (input) {
        yield* input;
        // Read at once: a cursor checks only that its own collection has not been dropped.
        yield* [...run()];
      };
    }
    case '$out':
    case '$merge':
      throw new DbError(40601, `${name} can only be the final stage of the outermost pipeline`);
    case '$unwind':
      return compileUnwind(spec);
    case '$lookup':
      return compileLookup(spec, scope, find);
    case '$facet':
      return compileFacet(nonEmpty(spec, name), scope, find);
    default:
      throw unsupported(`the aggregation stage ${name}`);
  }
}

function plainName(name: string): string {
  if (fieldPath(name).length > 1) throw new DbError(40235, `The field name '${name}' cannot contain '.'`);
  return name;
}

function compileGroup(spec: Doc, scope: Scope): Step {
  if (!spec.has('_id')) throw new DbError(15955, 'a group specification must include an _id');
  const idOf: Expression = compileExpression(spec.get('_id') ?? null, scope);
  const outputs = [...spec]
    .filter(([field]) => field !== '_id')
    .map(([field, value]) => {
      if (!isDoc(value) || value.size !== 1)
        throw new DbError(40234, `The field '${field}' must be an accumulator object`);
      const counting: boolean = firstKey(value) === '$count' && asDoc(value.get('$count'), '$count').size === 0;
      const { name, spec: operand } = counting ? { name: '$sum', spec: 1 } : parseStage(value);
      const start = ACCUMULATORS.get(name);
      if (!start) throw unsupported(`the accumulator ${name}`);
      if (Array.isArray(operand)) throw new DbError(40237, `The ${name} accumulator is a unary operator`);
      return { field: plainName(field), start, evaluate: compileExpression(operand, scope) };
    });
  return function* (input) {
    const ids: ValueSet = new ValueSet(scope.collation);
    const groups: Accumulator[][] = [];
    for (const item of input) {
      const at: number = ids.add(idOf(item) ?? null);
      groups[at] ??= outputs.map(({ start }) => start(scope.collation));
      for (const [i, { evaluate }] of outputs.entries()) groups[at][i]?.add(evaluate(item));
    }
    for (const [at, totals] of groups.entries()) {
      const id: Value = ids.values[at] ?? null;
      yield new Map([['_id', id], ...outputs.map(({ field }, i) => [field, totals[i]?.result() ?? null] as const)]);
    }
  };
}

function compileUnwind(spec: Value): Step {
  const allowed: string[] = ['path', 'preserveNullAndEmptyArrays', 'includeArrayIndex'];
  const options: Fields = new Fields(isDoc(spec) ? spec : doc({ path: spec }), '$unwind', allowed);
  if (!options.string('path').startsWith('$')) throw new DbError(28818, "The path of $unwind must start with '$'");
  const parts: string[] = fieldPath(options.string('path').slice(1));
  const preserve: boolean = options.flag('preserveNullAndEmptyArrays');
  const indexPath =
    options.get('includeArrayIndex') === undefined ? undefined : fieldPath(options.string('includeArrayIndex'));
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

function compileLookup(spec: Value, outer: Scope, find: Finder): Step {
  const options: Fields = new Fields(spec, '$lookup', ['from', 'as', 'localField', 'foreignField', 'let', 'pipeline']);
  const target: string[] = fieldPath(options.string('as'));
  const variables = compileVariables(options.doc('let'), outer);
  const run = compileAggregation(options.string('from'), options.array('pipeline'), variables.scope, find);
  const joins: boolean = !options.get('pipeline') || !!(options.get('localField') ?? options.get('foreignField'));
  const [local, foreign] = joins ? ['localField', 'foreignField'].map((name) => fieldPath(options.string(name))) : [];
  const joinFilter = (item: Doc): Doc | undefined => {
    if (!local || !foreign) return undefined;
    const values: Value[] = leavesAt(item, local).flatMap((leaf) => (leaf === undefined ? [] : leaf));
    // $in would run a stored regular expression and reject a stored operator; a join only compares them.
    const plain: boolean = !values.some((value) => isDoc(value) || rawOf(value, 'regex'));
    const on = (condition: Doc): Doc => new Map([[foreign.join('.'), condition]]);
    if (plain) return on(doc({ $in: values.length > 0 ? values : [null] }));
    return doc({ $or: values.map((value) => on(doc({ $eq: value }))) });
  };
  return (input) =>
    map(input, (item) => {
      variables.bind(item);
      return withPath(item, target, [...run(joinFilter(item))]);
    });
}

function compileFacet(spec: Doc, scope: Scope, find: Finder): Step {
  const facets = [...spec].map(([field, pipeline]) => {
    const stages: Stage[] = asArray(pipeline, `$facet.${field}`).map(parseStage);
    if (stages.some(({ name }) => name === '$facet'))
      throw new DbError(40600, '$facet is not allowed within a $facet stage');
    return { field: plainName(field), run: chain(stages.map((stage) => compileStage(stage, scope, find))) };
  });
  return (input) => {
    const items: Doc[] = [...input];
    return [new Map(facets.map(({ field, run }) => [field, [...run(items)]]))];
  };
}
