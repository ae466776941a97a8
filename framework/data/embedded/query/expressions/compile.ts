import { asArray, asDoc, asString, Options } from '../../bson/arguments.ts';
import { isTruthy } from '../../bson/numbers.ts';
import { type Doc, firstKey, isDoc, isNullish, type Maybe, type Value } from '../../bson/values.ts';
import { DbError, unsupported } from '../../errors.ts';
import { fieldPath, isOperator } from '../paths.ts';
import { declare, type Expression, type Scope, type Variable } from '../scope.ts';
import { formatDate } from './dates.ts';
import { FUNCTIONS } from './functions.ts';
import { NAMED_FUNCTIONS } from './strings.ts';

/** Compiles an aggregation expression. An unknown operator fails here, before any document is read. */
export function compileExpression(spec: Value, scope: Scope): Expression {
  if (typeof spec === 'string' && spec.startsWith('$')) return compileReference(spec, scope);
  if (Array.isArray(spec)) {
    const items = spec.map((item) => compileExpression(item, scope));
    return (root) => items.map((item) => item(root) ?? null);
  }
  if (!isDoc(spec)) return () => spec;
  const name = firstKey(spec);
  if (!isOperator(name)) return compileObject(spec, scope);
  if (spec.size > 1) throw new DbError(15983, `An object with the expression ${name} must have no other field`);
  return compileOperator(name, spec.get(name) ?? null, scope);
}

/** Declares the variables of a `let`. `bind` gives them their values for one document. */
export function compileVariables(spec: Doc, outer: Scope): { scope: Scope; bind(root: Doc): void } {
  const variables = [...spec].map(([name, value]) => {
    const variable: Variable = { value: undefined };
    return { name, variable, evaluate: compileExpression(value, outer) };
  });
  return {
    scope: variables.reduce((scope, { name, variable }) => declare(scope, name, variable), outer),
    bind(root: Doc): void {
      for (const { variable, evaluate } of variables) variable.value = evaluate(root);
    },
  };
}

function compileReference(reference: string, scope: Scope): Expression {
  const [name = '', ...parts] = fieldPath(
    reference.startsWith('$$') ? reference.slice(2) : `ROOT.${reference.slice(1)}`,
  );
  if (name === 'ROOT' || name === 'CURRENT') return (root) => follow(root, parts, 0);
  const variable = scope.variables.get(name);
  if (variable) return () => follow(variable.value, parts, 0);
  throw /^[A-Z]/.test(name)
    ? unsupported(`the variable $$${name}`)
    : new DbError(17276, `Use of undefined variable: ${name}`);
}

function follow(value: Maybe, parts: string[], depth: number): Maybe {
  const part = parts[depth];
  if (part === undefined) return value;
  if (isDoc(value)) return follow(value.get(part), parts, depth + 1);
  if (!Array.isArray(value)) return undefined;
  return value
    .map((item) => (isDoc(item) ? follow(item, parts, depth) : undefined))
    .filter((item) => item !== undefined);
}

function compileObject(spec: Doc, scope: Scope): Expression {
  const fields = [...spec].map(([name, value]) => {
    if (fieldPath(name).length > 1) throw new DbError(16412, `The field name "${name}" may not contain "."`);
    return { name, evaluate: compileExpression(value, scope) };
  });
  return (root) => {
    const result: Doc = new Map();
    for (const { name, evaluate } of fields) {
      const value = evaluate(root);
      if (value !== undefined) result.set(name, value);
    }
    return result;
  };
}

function compileOperator(name: string, operand: Value, scope: Scope): Expression {
  const operands = (least: number, most = Infinity): Expression[] => {
    const specs = Array.isArray(operand) ? operand : [operand];
    if (specs.length < least || specs.length > most)
      throw new DbError(16020, `${name} cannot take ${specs.length} arguments`);
    return specs.map((spec) => compileExpression(spec, scope));
  };
  switch (name) {
    case '$literal':
      return () => operand;
    case '$and':
    case '$or': {
      const tests = operands(0);
      return (root) => tests[name === '$and' ? 'every' : 'some']((test) => isTruthy(test(root)));
    }
    case '$ifNull':
      return operands(2).reduceRight((fallback, first) => (root) => first(root) ?? fallback(root));
    case '$cond': {
      const names = ['if', 'then', 'else'];
      const fields = isDoc(operand) ? new Options(operand, name, names) : undefined;
      const [test, yes, no] = fields
        ? names.map((part) => compileExpression(fields.required(part), scope))
        : operands(3, 3);
      return (root) => (isTruthy(test?.(root)) ? yes : no)?.(root);
    }
    case '$switch':
      return compileSwitch(new Options(operand, name, ['branches', 'default']), scope);
    case '$let': {
      const fields = new Options(operand, name, ['vars', 'in']);
      const variables = compileVariables(asDoc(fields.required('vars'), '$let.vars'), scope);
      const body = compileExpression(fields.required('in'), variables.scope);
      return (root) => {
        variables.bind(root);
        return body(root);
      };
    }
    case '$dateToString': {
      const fields = new Options(operand, name, ['date', 'format']);
      const when = compileExpression(fields.required('date'), scope);
      const format = compileExpression(fields.get('format') ?? '%Y-%m-%dT%H:%M:%S.%LZ', scope);
      return (root) => {
        const value = when(root);
        const pattern = isNullish(value) ? null : format(root);
        return isNullish(pattern) ? null : formatDate(value, pattern);
      };
    }
    case '$map':
    case '$filter':
    case '$reduce':
      return compileLoop(name, operand, scope);
  }
  const named = NAMED_FUNCTIONS.get(name);
  const signature = named ?? FUNCTIONS.get(name);
  if (!signature) throw unsupported(`the expression operator ${name}`);
  const values = named
    ? compileNamed(new Options(operand, name, named.names), named.names, named.least, scope)
    : operands(signature.least, signature.most);
  return (root) => {
    const evaluated = values.map((value) => value(root));
    return signature.call(evaluated, name, scope.collation);
  };
}

function compileNamed(fields: Options, names: string[], required: number, scope: Scope): Expression[] {
  return names
    .filter((name, i) => i < required || fields.has(name))
    .map((name) => compileExpression(fields.required(name), scope));
}

function compileSwitch(fields: Options, scope: Scope): Expression {
  const branches = fields.array('branches').map((spec) => {
    const branch = new Options(spec, 'a branch of $switch', ['case', 'then']);
    return {
      test: compileExpression(branch.required('case'), scope),
      value: compileExpression(branch.required('then'), scope),
    };
  });
  if (branches.length === 0) throw new DbError(40068, '$switch requires at least one branch');
  const otherwise = fields.get('default');
  const fallback = otherwise === undefined ? undefined : compileExpression(otherwise, scope);
  return (root) => {
    const chosen = branches.find(({ test }) => isTruthy(test(root)))?.value ?? fallback;
    if (!chosen) throw new DbError(40066, '$switch could not find a matching branch, and no default was specified');
    return chosen(root);
  };
}

function compileLoop(name: string, operand: Value, outer: Scope): Expression {
  const reducing = name === '$reduce';
  const bodyName = name === '$filter' ? 'cond' : 'in';
  const fields = new Options(operand, name, ['input', bodyName, reducing ? 'initialValue' : 'as']);
  const item: Variable = { value: undefined };
  const total: Variable = { value: undefined };
  const itemName = asString(fields.get('as') ?? 'this', 'as');
  const scope = declare(reducing ? declare(outer, 'value', total) : outer, itemName, item);
  const input = compileExpression(fields.required('input'), outer);
  const initial = compileExpression(reducing ? fields.required('initialValue') : null, outer);
  const body = compileExpression(fields.required(bodyName), scope);
  return (root) => {
    const source = input(root);
    if (isNullish(source)) return null;
    const items = asArray(source, `The input of ${name}`);
    const step = (soFar: Maybe, value: Value): Maybe => {
      total.value = soFar;
      item.value = value;
      return body(root);
    };
    if (reducing) return items.reduce(step, initial(root));
    return name === '$map'
      ? items.map((value) => step(null, value) ?? null)
      : items.filter((value) => isTruthy(step(null, value)));
  };
}
