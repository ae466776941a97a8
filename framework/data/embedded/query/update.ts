import type { Collation } from '../bson/collation.ts';
import { asDoc, asString } from '../bson/fields.ts';
import { compare, compareKeys } from '../bson/order.ts';
import { clone, type Doc, firstKey, isDoc, type Maybe, rawOf, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { clausesOf, compileFilter, isOperatorDoc, type Predicate } from './match.ts';
import { descend, fieldPath, isOperator, isPosition } from './paths.ts';
import { compileUpdatePipeline } from './pipeline.ts';
import { matchedPosition } from './positional.ts';
import type { Scope } from './scope.ts';
import { type Change, compileChange } from './update-operators.ts';

export interface Update {
  isReplacement: boolean;
  /** The updated copy of a matched document. */
  apply(source: Doc): Doc;
  /** The document that an upsert inserts. */
  create(): Doc;
}

interface Edit {
  operator: string;
  parts: string[];
  change: Change;
}

type Transform = (source: Doc, inserting: boolean) => Doc;

const UPDATE_OPERATORS: readonly string[] =
  '$set $setOnInsert $unset $rename $inc $mul $min $max $currentDate $bit $push $addToSet $pop $pull $pullAll'.split(
    ' ',
  );
const MAX_PADDING: number = 1_500_000;

export function compileUpdate(spec: Value, filter: Doc, arrayFilters: Value[], scope: Scope): Update {
  const isReplacement: boolean = !Array.isArray(spec) && !isOperatorDoc(spec);
  if (arrayFilters.length > 0 && !isOperatorDoc(spec))
    throw new DbError('FailedToParse', 'arrayFilters need update operators');
  let transform: Transform;
  if (Array.isArray(spec)) transform = keepingId(compileUpdatePipeline(spec, scope));
  else if (isOperatorDoc(spec)) transform = compileOperators(spec, filter, arrayFilters, scope.collation);
  else {
    const replacement: Doc = asDoc(spec, 'An update');
    transform = keepingId(() => replacement);
  }
  const run: Transform = (source, inserting) => {
    const result: Doc = transform(source, inserting);
    if (source.has('_id') && compare(source.get('_id'), result.get('_id')) !== 0) {
      throw new DbError(
        'ImmutableField',
        "Performing an update on the path '_id' would modify the immutable field '_id'",
      );
    }
    const operator: string | undefined = [...result.keys()].find((name) => isOperator(name) && !source.has(name));
    if (operator)
      throw new DbError('DollarPrefixedFieldName', `The dollar ($) prefixed field '${operator}' is not allowed here`);
    return result;
  };
  return {
    isReplacement,
    apply: (source) => run(source, false),
    create: () => run(seedOf(filter, isReplacement), true),
  };
}

function keepingId(transform: (source: Doc) => Doc): Transform {
  return (source) => {
    const id: Maybe = source.get('_id');
    return id === undefined ? transform(source) : new Map([['_id', id], ...transform(source)]);
  };
}

/** An upsert starts from the fields that the filter pins to one value. */
function seedOf(filter: Doc, onlyId: boolean): Doc {
  const edits: Edit[] = pinnedBy(filter)
    .filter(([path]) => !onlyId || path.split('.')[0] === '_id')
    .map(([path, value]) => ({ operator: '$set', parts: fieldPath(path), change: () => value }));
  const clash: string[] | undefined = findConflict(edits);
  if (clash)
    throw new DbError('NotSingleValueField', `cannot infer query fields to set, path '${clash[0]}' is matched twice`);
  return applyEdits(new Map(), edits);
}

function pinnedBy(filter: Doc): [string, Value][] {
  return clausesOf(filter).flatMap(({ path, operator, operand }): [string, Value][] => {
    if (operator === '$eq') return [[path, operand]];
    if (!Array.isArray(operand)) return [];
    if (operator === '$or') return operand.length === 1 ? pinnedBy(operand[0] as Doc) : [];
    if (operator !== '$all' && !(operator === '$in' && operand.length === 1)) return [];
    return operand.filter((item) => !isOperatorDoc(item) && !rawOf(item, 'regex')).map((item) => [path, item]);
  });
}

function compileOperators(spec: Doc, filter: Doc, arrayFilters: Value[], collation: Collation): Transform {
  const edits: Edit[] = [];
  const renames: [string[], string[]][] = [];
  for (const [operator, fields] of spec) {
    if (!operator.startsWith('$') || !isDoc(fields)) {
      throw new DbError(
        'FailedToParse',
        `Expected an update operator and its fields, found {${operator}: ${show(fields)}}`,
      );
    }
    if (!UPDATE_OPERATORS.includes(operator)) throw unsupported(`the update operator ${operator}`, 'FailedToParse');
    for (const [path, operand] of fields) {
      if (operator === '$rename')
        renames.push([fieldPath(path), fieldPath(asString(operand, 'The target of $rename'))]);
      else edits.push({ operator, parts: updatePath(path), change: compileChange(operator, path, operand, collation) });
    }
  }
  assertNoConflict([...edits, ...renames.flat().map((parts) => ({ parts }))]);
  const elementTests: Map<string, Predicate> = compileArrayFilters(arrayFilters, edits, collation);
  const hasPositional: boolean = edits.some(({ parts }) => parts.some(isOperator));
  return (source, inserting) => {
    const concrete: Edit[] = edits
      .filter(({ operator }) => inserting || operator !== '$setOnInsert')
      .flatMap((edit) =>
        expand(source, edit.parts, [], inserting ? new Map() : filter, elementTests, collation).map((parts) => ({
          ...edit,
          parts,
        })),
      );
    if (hasPositional) assertNoConflict(concrete);
    return applyEdits(clone(source), [...concrete, ...renames.flatMap(([from, to]) => renameEdits(source, from, to))]);
  };
}

function updatePath(path: string): string[] {
  const parts: string[] = path.split('.');
  if (parts.includes('')) throw new DbError('EmptyFieldName', `The update path '${path}' contains an empty field name`);
  if (parts.some((part, depth) => isOperator(part) && (depth === 0 || !/^\$(\[\w*\])?$/.test(part)))) {
    throw new DbError('DollarPrefixedFieldName', `The dollar ($) prefixed field in '${path}' is not valid for storage`);
  }
  if (parts.indexOf('$') !== parts.lastIndexOf('$'))
    throw new DbError('BadValue', `Too many positional elements in '${path}'`);
  return parts;
}

/** Keyed by the path part that uses each, such as "$[item]". */
function compileArrayFilters(arrayFilters: Value[], edits: Edit[], collation: Collation): Map<string, Predicate> {
  const namesIn = (filter: Doc): string[] =>
    [...filter].flatMap(([path, value]) =>
      isOperator(path) && Array.isArray(value) ? (value as Doc[]).flatMap(namesIn) : path.split('.', 1),
    );
  const used: string[] = edits.flatMap(({ parts }) => parts.filter((part) => /^\$\[\w+\]$/.test(part)));
  const tests: Map<string, Predicate> = new Map([['$[]', () => true]]);
  for (const entry of arrayFilters) {
    const filter: Doc = asDoc(entry, 'An array filter');
    const test: Predicate = compileFilter(filter, undefined, collation);
    const [name = firstKey(filter), other] = new Set(namesIn(filter));
    if (other !== undefined || !/^[a-z][a-zA-Z\d]*$/.test(name) || tests.has(`$[${name}]`)) {
      throw new DbError('FailedToParse', `An array filter needs one lower-case identifier of its own: ${show(filter)}`);
    }
    if (!used.includes(`$[${name}]`)) {
      throw new DbError('FailedToParse', `The array filter for identifier '${name}' was not used in the update`);
    }
    tests.set(`$[${name}]`, (item = null) => test(new Map([[name, item]])));
  }
  const missing: string | undefined = used.find((part) => !tests.has(part));
  if (missing) throw new DbError('BadValue', `No array filter found for identifier '${missing.slice(2, -1)}'`);
  return tests;
}

function childOf(parent: Maybe, part: string): Maybe {
  if (isDoc(parent)) return parent.get(part);
  return Array.isArray(parent) && isPosition(part) ? parent[Number(part)] : undefined;
}

/** Replaces `$`, `$[]` and `$[name]` with positions, judged on the document as it was before the update. */
function expand(
  value: Maybe,
  parts: string[],
  done: string[],
  filter: Doc,
  tests: Map<string, Predicate>,
  collation: Collation,
): string[][] {
  const part: string | undefined = parts[done.length];
  if (part === undefined || !parts.some(isOperator)) return [part === undefined ? done : parts];
  let names: string[] = [part];
  if (part === '$') {
    const position: number | undefined = Array.isArray(value)
      ? matchedPosition(filter, done.join('.'), value, collation)
      : undefined;
    if (position === undefined)
      throw new DbError('BadValue', 'The positional operator did not find the match needed from the query.');
    names = [String(position)];
  } else if (isOperator(part)) {
    if (!Array.isArray(value))
      throw new DbError('BadValue', `The path '${done.join('.')}' must be an array in order to apply array updates.`);
    names = value.flatMap((item, position) => (tests.get(part)?.(item) ? [String(position)] : []));
  }
  return names.flatMap((name) => expand(childOf(value, name), parts, [...done, name], filter, tests, collation));
}

function renameEdits(source: Doc, from: string[], to: string[]): Edit[] {
  const [origin, target] = [descend(source, from), descend(source, to)];
  if (from.reduce<Maybe>(childOf, source) === undefined) return [];
  if ([origin, target].some(({ value, rest }) => rest.length > 0 && Array.isArray(value))) {
    throw new DbError('BadValue', `$rename cannot move '${from.join('.')}' out of or into an array`);
  }
  return [
    { operator: '$rename', parts: from, change: () => undefined },
    { operator: '$rename', parts: to, change: () => origin.value },
  ];
}

/** Two paths of which the second equals or contains the first. */
function findConflict(edits: { parts: string[] }[]): string[] | undefined {
  const seen: Set<string> = new Set();
  for (const { parts } of edits.toSorted((a, b) => a.parts.length - b.parts.length)) {
    for (let depth = 1; depth <= parts.length; depth++) {
      const prefix: string = parts.slice(0, depth).join('.');
      if (seen.has(prefix)) return [parts.join('.'), prefix];
    }
    seen.add(parts.join('.'));
  }
  return undefined;
}

function assertNoConflict(edits: { parts: string[] }[]): void {
  const clash: string[] | undefined = findConflict(edits);
  if (clash)
    throw new DbError(
      'ConflictingUpdateOperators',
      `Updating the path '${clash[0]}' would create a conflict at '${clash[1]}'`,
    );
}

/** MongoDB adds new fields in the order of their names, whatever their order in the update. */
function byPath({ parts: a }: Edit, { parts: b }: Edit): number {
  const depth: number = a.findIndex((part, i) => part !== b[i]);
  const [x = '', y = ''] = [a[depth], b[depth]];
  return isPosition(x) && isPosition(y) ? Number(x) - Number(y) : compareKeys(x, y);
}

function applyEdits(target: Doc, edits: Edit[]): Doc {
  for (const { parts, change } of edits.toSorted(byPath)) {
    const current: Maybe = parts.reduce<Maybe>(childOf, target);
    const next: Maybe = change(current);
    if (next !== current) write(target, parts, next);
  }
  return target;
}

function write(parent: Value, [part = '', ...rest]: string[], value: Maybe): void {
  let next: Maybe = value;
  if (rest.length > 0) {
    const child: Maybe = childOf(parent, part);
    next = child === undefined ? new Map() : child;
    write(next, rest, value);
  }
  if (isDoc(parent)) {
    if (next === undefined) parent.delete(part);
    else parent.set(part, next);
  } else if (Array.isArray(parent) && isPosition(part)) {
    if (Number(part) - parent.length > MAX_PADDING)
      throw new DbError('BadValue', `can't backfill more than ${MAX_PADDING} elements`);
    while (parent.length < Number(part)) parent.push(null);
    parent[Number(part)] = next ?? null;
  } else throw new DbError('PathNotViable', `Cannot create field '${part}' in element ${show(parent)}`);
}
