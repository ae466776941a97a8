/** Lets a form's null or '' through an input that only knows the field as optional. */
import { isPlainObject, isRecord } from '../../protocol/inspect.ts';
import { pathOf, type Schema } from '../../router/input.ts';
import type { Filter } from './options.ts';
import { valueAt } from './paths.ts';
import { isBlank } from './values.ts';
import { coerces, inputsAt, outputOf } from './zod-fields.ts';

export type Validation = Awaited<ReturnType<Schema['~standard']['validate']>>;
export type Issue = NonNullable<Validation['issues']>[number];

/** A key of the data that holds null or ''. */
interface Blank {
  holder: Filter;
  path: string[];
  value: unknown;
  /** The schemas of its field, where the input is zod's. */
  inputs: Schema[];
  /** What the input said of it. */
  issue?: Issue;
}

/** An input that reports one issue at a time gets no more tries than this. */
const MAX_PASSES = 3;

/**
 * Validates data as if each blank that its field refuses, or coerces to a value such as 1970, had been left out.
 * In the result such a key is there and undefined, unless the input has a default for it. `dropped` lists the
 * top-level ones, each with the issue to report if the field turns out to be required.
 */
export async function validateWithBlanks(
  schema: Schema,
  data: unknown,
): Promise<{ result: Validation; dropped: Map<string, Issue> }> {
  const blanks: Blank[] = [];
  const copy = copyNotingBlanks(data, [], [schema], blanks);
  const keyOf = ({ path }: Blank): string => path.at(-1) as string;
  const isKept = (blank: Blank): boolean => Object.hasOwn(blank.holder, keyOf(blank));
  const byHolder = new Map<unknown, Map<string, Blank>>();
  for (const blank of blanks)
    byHolder.set(blank.holder, (byHolder.get(blank.holder) ?? new Map()).set(keyOf(blank), blank));
  const blankOf = (issue: Issue): Blank | undefined => {
    const path = pathOf(issue);
    return byHolder.get(valueAt(copy, path.slice(0, -1)))?.get(path.at(-1) as string);
  };

  const drop = (blank: Blank): boolean => delete blank.holder[keyOf(blank)];

  for (const blank of blanks) if (await isCoerced(blank)) drop(blank);
  let result = await schema['~standard'].validate(blanks.every(isKept) ? data : copy);
  for (let pass = 0; pass < MAX_PASSES && result.issues; pass++) {
    const refused: Blank[] = [];
    for (const issue of result.issues) {
      const blank = blankOf(issue);
      // A rule across fields may name the field that it objects to. That is the app's verdict on the blank, and stands.
      if (!blank || !isKept(blank) || (codeOf(issue) === 'custom' && (await isAccepted(blank)))) continue;
      blank.issue ??= issue;
      refused.push(blank);
    }
    // A union of objects does not say which of its fields was at fault.
    const unions = result.issues.filter((issue) => codeOf(issue) === 'invalid_union');
    const inUnions = new Set<unknown>();
    for (const issue of unions) addObjects(valueAt(copy, pathOf(issue)), inUnions);
    for (const blank of blanks.filter((each) => isKept(each) && inUnions.has(each.holder))) {
      if (blank.inputs.length > 0 && !(await isAccepted(blank))) refused.push(blank);
    }
    if (refused.length === 0) break;
    refused.forEach(drop);
    result = await schema['~standard'].validate(copy);
  }

  const dropped = new Map<string, Issue>();
  if (result.issues)
    return { result: { issues: result.issues.map((issue) => blankOf(issue)?.issue ?? issue) }, dropped };
  for (const blank of blanks.filter((each) => !isKept(each))) {
    const { path, issue = { path, message: `${path[0]} is required` } } = blank;
    const holder = valueAt(result.value, path.slice(0, -1));
    if (isRecord(holder) && holder[keyOf(blank)] === undefined) Reflect.set(holder, keyOf(blank), undefined);
    if (path.length === 1) dropped.set(keyOf(blank), issue);
  }
  return { result, dropped };
}

/** Wraps the input of `create`, so that it treats blanks as `validateWithBlanks` does. */
export function allowingBlanks(schema: Schema): Schema {
  return { '~standard': { validate: async (data) => (await validateWithBlanks(schema, data)).result } };
}

function copyNotingBlanks(value: unknown, path: string[], inputs: Schema[], blanks: Blank[]): unknown {
  const copyOf = (item: unknown, key: string | number): unknown =>
    typeof item === 'object' && item !== null
      ? copyNotingBlanks(item, [...path, String(key)], inputsAt(inputs, String(key)), blanks)
      : item;
  if (Array.isArray(value)) return value.map(copyOf);
  if (!isPlainObject(value)) return value;
  const holder: Filter = {};
  for (const [key, item] of Object.entries(value)) {
    holder[key] = copyOf(item, key);
    if (isBlank(item)) blanks.push({ holder, path: [...path, key], value: item, inputs: inputsAt(inputs, key) });
  }
  return holder;
}

function addObjects(value: unknown, found: Set<unknown>): void {
  if (typeof value !== 'object' || value === null || found.has(value)) return;
  found.add(value);
  for (const item of Object.values(value)) addObjects(item, found);
}

const codeOf = (issue: Issue): unknown => Reflect.get(issue, 'code');

async function isCoerced({ inputs, value }: Blank): Promise<boolean> {
  for (const input of inputs) if (!(await coerces(input, value))) return false;
  return inputs.length > 0;
}

async function isAccepted({ inputs, value }: Blank): Promise<boolean> {
  for (const input of inputs) if (await outputOf(input, value)) return true;
  return false;
}
