import { asDoc, asString } from '../bson/arguments.ts';
import type { Collation } from '../bson/collation.ts';
import { compare, compareKeys } from '../bson/order.ts';
import { clone, type Doc, isDoc, type Maybe, rawOf, show, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { clausesOf } from './clauses.ts';
import { isOperatorDoc } from './match.ts';
import { childOf, descend, fieldPath, isOperator, isPosition } from './paths.ts';
import { compileUpdatePipeline } from './pipeline.ts';
import { compilePositionals } from './positional.ts';
import type { Scope } from './scope.ts';
import { FIELD_OPERATORS, type FieldUpdate } from './update-operators.ts';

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
  change: FieldUpdate;
}

type Transform = (source: Doc, inserting: boolean) => Doc;

const MAX_PADDING = 1_500_000;

export function compileUpdate(spec: Value, filter: Doc, arrayFilters: Value[], scope: Scope): Update {
  const isReplacement = !Array.isArray(spec) && !isOperatorDoc(spec);
  if (arrayFilters.length > 0 && !isOperatorDoc(spec))
    throw new DbError('FailedToParse', 'arrayFilters need update operators');
  let transform: Transform;
  if (Array.isArray(spec)) transform = keepingId(compileUpdatePipeline(spec, scope));
  else if (isOperatorDoc(spec)) transform = compileOperators(spec, filter, arrayFilters, scope.collation);
  else {
    const replacement = asDoc(spec, 'An update');
    transform = keepingId(() => replacement);
  }
  const run: Transform = (source, inserting) => {
    const result = transform(source, inserting);
    if (source.has('_id') && compare(source.get('_id'), result.get('_id')) !== 0) {
      throw new DbError(
        'ImmutableField',
        "Performing an update on the path '_id' would modify the immutable field '_id'",
      );
    }
    const operator = [...result.keys()].find((name) => isOperator(name) && !source.has(name));
    if (operator)
      throw new DbError('DollarPrefixedFieldName', `The dollar ($) prefixed field '${operator}' is not allowed here`);
    return result;
  };
  return {
    isReplacement,
    apply: (source) => run(source, false),
    create: () => run(upsertBase(filter, isReplacement), true),
  };
}

function keepingId(transform: (source: Doc) => Doc): Transform {
  return (source) => {
    const id = source.get('_id');
    return id === undefined ? transform(source) : new Map([['_id', id], ...transform(source)]);
  };
}

/** An upsert starts from the fields that the filter pins to one value. */
function upsertBase(filter: Doc, onlyId: boolean): Doc {
  const edits = equalitiesOf(filter)
    .filter(([path]) => !onlyId || path.split('.')[0] === '_id')
    .map(([path, value]) => ({ operator: '$set', parts: fieldPath(path), change: () => value }));
  const clash = findConflict(edits);
  if (clash)
    throw new DbError('NotSingleValueField', `cannot infer query fields to set, path '${clash[0]}' is matched twice`);
  return applyEdits(new Map(), edits);
}

function equalitiesOf(filter: Doc): [string, Value][] {
  return clausesOf(filter).flatMap(({ path, operator, operand }): [string, Value][] => {
    if (operator === '$eq') return [[path, operand]];
    if (!Array.isArray(operand)) return [];
    if (operator === '$or') return operand.length === 1 ? equalitiesOf(operand[0] as Doc) : [];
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
    const compile = FIELD_OPERATORS.get(operator);
    if (!compile && operator !== '$rename') throw unsupported(`the update operator ${operator}`, 'FailedToParse');
    for (const [path, operand] of fields) {
      if (compile)
        edits.push({ operator, parts: updatePath(path), change: compile({ operator, path, operand, collation }) });
      else renames.push([fieldPath(path), fieldPath(asString(operand, 'The target of $rename'))]);
    }
  }
  assertNoConflict([...edits, ...renames.flat().map((parts) => ({ parts }))]);
  const paths = edits.map(({ parts }) => parts);
  const expand = compilePositionals(paths, arrayFilters, collation);
  const hasPositional = paths.some((parts) => parts.some(isOperator));
  return (source, inserting) => {
    const concrete = edits
      .filter(({ operator }) => inserting || operator !== '$setOnInsert')
      .flatMap((edit) =>
        expand(source, inserting ? new Map() : filter, edit.parts).map((parts) => ({ ...edit, parts })),
      );
    // Two different paths, such as "a.$[]" and "a.0", may turn out to name the same element.
    if (hasPositional) assertNoConflict(concrete);
    return applyEdits(clone(source), [...concrete, ...renames.flatMap(([from, to]) => renameEdits(source, from, to))]);
  };
}

function updatePath(path: string): string[] {
  const parts = path.split('.');
  if (parts.includes('')) throw new DbError('EmptyFieldName', `The update path '${path}' contains an empty field name`);
  if (parts.some((part, depth) => isOperator(part) && (depth === 0 || !/^\$(\[\w*\])?$/.test(part)))) {
    throw new DbError('DollarPrefixedFieldName', `The dollar ($) prefixed field in '${path}' is not valid for storage`);
  }
  if (parts.indexOf('$') !== parts.lastIndexOf('$'))
    throw new DbError('BadValue', `Too many positional elements in '${path}'`);
  return parts;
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

/** Finds two paths that conflict. The second is equal to the first, or is a parent of it. */
function findConflict(edits: { parts: string[] }[]): string[] | undefined {
  const seen = new Set<string>();
  for (const { parts } of edits.toSorted((a, b) => a.parts.length - b.parts.length)) {
    for (let depth = 1; depth <= parts.length; depth++) {
      const prefix = parts.slice(0, depth).join('.');
      if (seen.has(prefix)) return [parts.join('.'), prefix];
    }
    seen.add(parts.join('.'));
  }
  return undefined;
}

function assertNoConflict(edits: { parts: string[] }[]): void {
  const clash = findConflict(edits);
  if (clash)
    throw new DbError(
      'ConflictingUpdateOperators',
      `Updating the path '${clash[0]}' would create a conflict at '${clash[1]}'`,
    );
}

/** MongoDB adds new fields in the order of their names, whatever their order in the update. */
function byPath({ parts: a }: Edit, { parts: b }: Edit): number {
  const depth = a.findIndex((part, i) => part !== b[i]);
  const [x = '', y = ''] = [a[depth], b[depth]];
  return isPosition(x) && isPosition(y) ? Number(x) - Number(y) : compareKeys(x, y);
}

function applyEdits(target: Doc, edits: Edit[]): Doc {
  for (const { parts, change } of edits.toSorted(byPath)) {
    const current = parts.reduce<Maybe>(childOf, target);
    const next = change(current);
    if (next !== current) write(target, parts, next);
  }
  return target;
}

function write(parent: Value, [part = '', ...rest]: string[], value: Maybe): void {
  let next: Maybe = value;
  if (rest.length > 0) {
    const child = childOf(parent, part);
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
