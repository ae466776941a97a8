import { asArray, asDoc, asInteger, asString, Options } from '../bson/arguments.ts';
import { type Doc, doc, firstKey, isDoc, type Maybe, rawOf, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { compileExpression, compileVariables } from './expressions/compile.ts';
import { filter, map, slice } from './iterables.ts';
import { compileFilter } from './match.ts';
import { fieldPath, valuesAt, withPath } from './paths.ts';
import { compileAddFields, compileProjection, type Projection } from './project.ts';
import type { Scope } from './scope.ts';
import { parseSort, type SortField, sortDocuments } from './sort.ts';
import {
  bucketGroup,
  compileGraphLookup,
  compileGroup,
  compileSample,
  compileUnwind,
  plainName,
  type Stage,
} from './stages.ts';

export interface Query {
  filter: Doc;
  scope: Scope;
  sort?: SortField[];
  skip?: number;
  limit?: number;
}

/** Runs a query on a collection of the same database. */
export type Finder = (collection: string, query: Query) => Iterable<Doc>;

interface StageSpec {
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
  const stages = pipeline.map(parseStage);
  const compiled = stages.map((stage) => compileStage(stage, scope, find));
  // A leading $match, $sort, $skip and $limit become the query, where indexes serve them.
  let taken = 0;
  const take = (name: string): Maybe => (stages[taken]?.name === name ? stages[taken++]?.spec : undefined);
  const filters: Value[] = [];
  for (let match = take('$match'); match; match = take('$match')) filters.push(match);
  const sort = parseSort((take('$sort') as Doc | undefined) ?? new Map());
  const [skip, limit] = [take('$skip'), take('$limit')].map((spec) =>
    spec === undefined ? undefined : asInteger(spec, 'A count'),
  );
  return (only = new Map()) => {
    const source = find(collection, { filter: doc({ $and: [only, ...filters] }), scope, sort, skip, limit });
    return chain(compiled.slice(taken))(source);
  };
}

export function compileUpdatePipeline(pipeline: Value[], scope: Scope): Projection {
  const reshapes = pipeline.map(parseStage).map((stage) => {
    const reshape = compileReshape(stage, scope);
    if (!reshape) throw new DbError('InvalidOptions', `${stage.name} is not allowed to be used within an update`);
    return reshape;
  });
  return (source) => reshapes.reduce((current, reshape) => reshape(current), source);
}

function parseStage(stage: Value): StageSpec {
  if (!isDoc(stage) || stage.size !== 1)
    throw new DbError(40323, 'A pipeline stage must be an object with exactly one field');
  return { name: firstKey(stage), spec: stage.get(firstKey(stage)) ?? null };
}

function chain(stages: Stage[]): Stage {
  return (input) => stages.reduce((documents, stage) => stage(documents), input);
}

function nonEmpty(spec: Value, name: string): Doc {
  if (asDoc(spec, name).size === 0) throw new DbError('FailedToParse', `${name} needs at least one field`);
  return spec as Doc;
}

/** The stages that turn one document into one other. */
function compileReshape({ name, spec }: StageSpec, scope: Scope): Projection | undefined {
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
      const root = name === '$replaceWith' ? spec : new Options(spec, name, ['newRoot']).required('newRoot');
      const evaluate = compileExpression(root, scope);
      return (source) => asDoc(evaluate(source), `The new root of ${name}`);
    }
    default:
      return undefined;
  }
}

function compileStage({ name, spec }: StageSpec, scope: Scope, find: Finder): Stage {
  const reshape = compileReshape({ name, spec }, scope);
  if (reshape) return (input) => map(input, reshape);
  switch (name) {
    case '$match': {
      const test = compileFilter(asDoc(spec, name), scope);
      return (input) => filter(input, test);
    }
    case '$sort': {
      const fields = parseSort(nonEmpty(spec, name));
      return (input) => sortDocuments(input, (document) => ({ document, tie: '' }), fields, scope.collation);
    }
    case '$skip': {
      const skip = asInteger(spec, name, 0);
      return (input) => slice(input, skip);
    }
    case '$limit': {
      const limit = asInteger(spec, name, 1);
      return (input) => slice(input, 0, limit);
    }
    case '$count': {
      const field = asString(spec, name);
      const group = compileGroup(doc({ _id: null }).set(field, doc({ $sum: 1 })), scope);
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
      const options = new Options(isDoc(spec) ? spec : doc({ coll: spec }), name, ['coll', 'pipeline']);
      const run = compileAggregation(options.string('coll'), options.array('pipeline'), scope, find);
      return function* (input) {
        yield* input;
        // The other collection is read in one go, because a cursor notices only if its own collection is dropped.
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

function compileLookup(spec: Value, outer: Scope, find: Finder): Stage {
  const options = new Options(spec, '$lookup', ['from', 'as', 'localField', 'foreignField', 'let', 'pipeline']);
  const target = fieldPath(options.string('as'));
  const variables = compileVariables(options.doc('let'), outer);
  const run = compileAggregation(options.string('from'), options.array('pipeline'), variables.scope, find);
  const joins = !options.get('pipeline') || !!(options.get('localField') ?? options.get('foreignField'));
  const [local, foreign] = joins ? ['localField', 'foreignField'].map((name) => fieldPath(options.string(name))) : [];
  const joinFilter = (item: Doc): Doc | undefined => {
    if (!local || !foreign) return undefined;
    const values = valuesAt(item, local);
    // A join only compares values. `$in` would run a stored regular expression, and refuse a stored document that looks
    // like an operator, so those values are joined with `$eq`.
    const plain = !values.some((value) => isDoc(value) || rawOf(value, 'regex'));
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

function compileFacet(spec: Doc, scope: Scope, find: Finder): Stage {
  const facets = [...spec].map(([field, pipeline]) => {
    const stages = asArray(pipeline, `$facet.${field}`).map(parseStage);
    if (stages.some(({ name }) => name === '$facet'))
      throw new DbError(40600, '$facet is not allowed within a $facet stage');
    return { field: plainName(field), run: chain(stages.map((stage) => compileStage(stage, scope, find))) };
  });
  return (input) => {
    const items: Doc[] = [...input];
    return [new Map(facets.map(({ field, run }) => [field, [...run(items)]]))];
  };
}
