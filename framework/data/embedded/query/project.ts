import { asDoc, asInteger } from '../bson/arguments.ts';
import { isNumeric, isTruthy } from '../bson/numbers.ts';
import { type Doc, firstKey, isDoc, type Maybe, type Value } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';
import { firstOrLast } from './expressions/arrays.ts';
import { compileExpression } from './expressions/compile.ts';
import { compileElementTest, isOperatorDoc } from './match.ts';
import { fieldPath } from './paths.ts';
import { matchedPosition } from './positional.ts';
import type { Expression, Scope } from './scope.ts';

export type Projection = (source: Doc) => Doc;

type Leaf =
  | { kind: 'keep' }
  | { kind: 'drop' }
  | { kind: 'narrow'; apply: (items: Value[]) => Value[] }
  | { kind: 'compute'; evaluate: Expression };
type Tree = Map<string, Leaf | Tree>;

const PLAIN_NAME = /^[^$.]+$/;

/** Compiles `$project`, or, given the query's filter, the projection of a find. It never changes its source. */
export function compileProjection(spec: Doc, scope: Scope, findFilter?: Doc): Projection {
  if (spec.size === 0) return (source) => source;
  const tree: Tree = new Map();
  let including: boolean | undefined;
  for (const [path, value] of flatten(spec)) {
    const positional = !!findFilter && path.endsWith('.$');
    const field = positional ? path.slice(0, -2) : path;
    const leaf =
      findFilter && positional ? positionalLeaf(field, findFilter, scope) : leafOf(path, value, scope, !!findFilter);
    addLeaf(tree, field, leaf);
    // `_id` and `$slice` may stand in both an inclusion and an exclusion, so they decide nothing.
    const neutral = path === '_id' ? leaf.kind !== 'compute' : leaf.kind === 'narrow' && !positional;
    if (neutral) continue;
    if (including === (leaf.kind === 'drop')) {
      throw including
        ? new DbError(31254, `Cannot do exclusion on field ${path} in inclusion projection`)
        : new DbError(31253, `Cannot do inclusion on field ${path} in exclusion projection`);
    }
    including = leaf.kind !== 'drop';
  }
  if (!(including ?? isTruthy(spec.get('_id')))) return (source) => select(source, tree, false);
  if (!tree.has('_id')) tree.set('_id', { kind: 'keep' });
  return (source) => compute(select(source, tree, true), tree, source);
}

/**
 * For a projection that only keeps or only drops top-level fields, the test of whether it keeps one. That is what
 * `select` makes, and it needs no decoding, which takes about a tenth off finding the benchmark's authors.
 */
export function keptFields(spec: Doc): ((name: string) => boolean) | undefined {
  let including: boolean | undefined;
  for (const [name, value] of spec) {
    if ((value !== 0 && value !== 1) || !PLAIN_NAME.test(name)) return undefined;
    if (name === '_id') continue;
    if (including === !value) return undefined;
    including = value === 1;
  }
  const keepsId = spec.get('_id') !== 0;
  including ??= spec.get('_id') === 1;
  return (name) => (name === '_id' ? keepsId : spec.has(name) === including);
}

export function compileAddFields(spec: Doc, scope: Scope): Projection {
  const tree: Tree = new Map();
  for (const [path, value] of flatten(spec))
    addLeaf(tree, path, { kind: 'compute', evaluate: compileExpression(value, scope) });
  return (source) => compute(new Map(source), tree, source);
}

function flatten(spec: Doc, prefix = '', paths: [string, Value][] = []): [string, Value][] {
  for (const [name, value] of spec) {
    if (isDoc(value) && value.size > 0 && !isOperatorDoc(value)) flatten(value, `${prefix}${name}.`, paths);
    else paths.push([prefix + name, value]);
  }
  return paths;
}

function addLeaf(tree: Tree, path: string, leaf: Leaf): void {
  const parts = fieldPath(path);
  let node: Tree = tree;
  for (const [depth, part] of parts.entries()) {
    const existing = node.get(part);
    const last = depth === parts.length - 1;
    if (existing && (last || !(existing instanceof Map)))
      throw new DbError(last ? 31250 : 31249, `Path collision at ${path}`);
    const next: Leaf | Tree = existing ?? (last ? leaf : new Map());
    node.set(part, next);
    if (next instanceof Map) node = next;
  }
}

function leafOf(path: string, value: Value, scope: Scope, inFind: boolean): Leaf {
  if (typeof value === 'boolean' || isNumeric(value)) return { kind: isTruthy(value) ? 'keep' : 'drop' };
  if (isDoc(value) && value.size === 0) throw new DbError(51270, `An empty sub-projection is not valid, at ${path}`);
  if (inFind && isDoc(value) && value.size === 1 && firstKey(value) === '$elemMatch') {
    if (path.includes('.')) throw new DbError(31275, 'Cannot use $elemMatch projection on a nested field');
    const test = compileElementTest(asDoc(value.get('$elemMatch'), '$elemMatch'), scope.collation);
    const evaluate: Expression = (root) => {
      const items = root.get(path);
      const found = Array.isArray(items) ? items.find(test) : undefined;
      return found === undefined ? undefined : [found];
    };
    return { kind: 'compute', evaluate };
  }
  const range = inFind && isDoc(value) && value.size === 1 ? value.get('$slice') : undefined;
  if (isNumeric(range)) {
    const count = asInteger(range, '$slice');
    return { kind: 'narrow', apply: (items) => firstOrLast(items, count) };
  }
  if (Array.isArray(range) && range.length === 2 && isNumeric(range[0])) {
    const [skip, limit] = [asInteger(range[0], '$slice'), asInteger(range[1], 'The limit of $slice', 1)];
    return { kind: 'narrow', apply: (items) => items.slice(skip).slice(0, limit) };
  }
  return { kind: 'compute', evaluate: compileExpression(value, scope) };
}

function positionalLeaf(path: string, filter: Doc, { collation }: Scope): Leaf {
  if (path.includes('.')) throw unsupported('the positional projection $ on a nested field');
  const apply = (items: Value[]): Value[] => {
    const position = matchedPosition(filter, path, items, collation);
    if (position === undefined) throw new DbError(51246, "positional operator '.$' couldn't find a matching element");
    return items.slice(position, position + 1);
  };
  return { kind: 'narrow', apply };
}

/** The first pass of a projection keeps or drops the fields that exist, in their stored order. */
function select(source: Doc, tree: Tree, including: boolean): Doc {
  const result: Doc = new Map();
  for (const [name, value] of source) {
    const node = tree.get(name);
    let kept: Maybe;
    if (node === undefined) kept = including ? undefined : value;
    else if (node instanceof Map) kept = selectWithin(value, node, including);
    else if (node.kind === 'narrow') kept = Array.isArray(value) ? node.apply(value) : value;
    else if (node.kind === 'keep') kept = value;
    if (kept !== undefined) result.set(name, kept);
  }
  return result;
}

function selectWithin(value: Value, tree: Tree, including: boolean): Maybe {
  if (isDoc(value)) return select(value, tree, including);
  if (!Array.isArray(value)) return including ? undefined : value;
  return value.map((item) => selectWithin(item, tree, including)).filter((item) => item !== undefined);
}

/** The second pass adds the computed fields, to a document that it may change. */
function compute(result: Doc, tree: Tree, root: Doc): Doc {
  for (const [name, node] of tree) {
    if (!computes(node)) continue;
    let value: Maybe;
    if (node instanceof Map) value = computeWithin(result.get(name), node, root);
    else if (node.kind === 'compute') value = node.evaluate(root);
    if (value === undefined) result.delete(name);
    else result.set(name, value);
  }
  return result;
}

function computeWithin(value: Maybe, tree: Tree, root: Doc): Value {
  if (Array.isArray(value)) return value.map((item) => computeWithin(item, tree, root));
  return compute(new Map(isDoc(value) ? value : []), tree, root);
}

function computes(node: Leaf | Tree): boolean {
  return node instanceof Map ? [...node.values()].some(computes) : node.kind === 'compute';
}
