import { SetupError } from '../base/setup-error.ts';
import { compilePattern } from './crossroads-internals.ts';
import { decodeValue, parseQuery, type Query } from './path.ts';

export type ParamValue = string | Query | undefined;
export type Params = Record<string, ParamValue>;

/** What a value must be for the route to match: like a regular expression, one of a list, or passed by a function. */
export type Rule =
  | RegExp
  | readonly (string | undefined)[]
  | { check(value: ParamValue, path: string, params: Params): unknown }['check'];

/** Rules by parameter name. `request_` tests the whole path. */
export type Rules = Record<string, Rule>;

const WHOLE_PATH = 'request_';

/** `{rest*}` and `{?query}` are known as `rest` and `query`. */
const nameOf = (id: string): string => id.replace(/^\?|\*$/, '');

/** One route pattern in crossroads' grammar. It keeps nothing between matches. */
export class Pattern {
  readonly text: string;
  /** The parameters' names, from left to right. */
  readonly names: readonly string[];
  readonly #regexp: RegExp;
  readonly #longestPath: number;
  readonly #isQuery: readonly boolean[];
  readonly #optional: readonly string[];
  readonly #rules: readonly [string, Rule][];

  constructor(text: string, rules: Rules = {}) {
    checkSyntax(text);
    const { ids, optionalIds, regexp, longestPath } = compilePattern(text);
    this.text = text;
    this.names = ids.map(nameOf);
    this.#isQuery = ids.map((id) => id.startsWith('?'));
    this.#optional = optionalIds.map(nameOf);
    this.#regexp = regexp;
    this.#longestPath = longestPath;
    this.#rules = Object.entries(rules).map(([id, rule]) => [nameOf(id), rule]);
    checkNames(text, this.names, this.#rules);
  }

  get hasRules(): boolean {
    return this.#rules.length > 0;
  }

  get takesQuery(): boolean {
    return this.#isQuery.includes(true);
  }

  /** The values in a normalised path, or undefined if it does not match. */
  match(path: string): Params | undefined {
    const found = path.length > this.#longestPath ? null : this.#regexp.exec(path);
    if (found === null) return undefined;
    const params: Params = {};
    for (let index = 0; index < this.names.length; index++) {
      const raw = found[index + 1];
      params[this.names[index] as string] = raw && (this.#isQuery[index] ? parseQuery(raw) : decodeValue(raw));
    }
    for (const [name, rule] of this.#rules) {
      const raw = name === WHOLE_PATH ? path : found[this.names.indexOf(name) + 1];
      if (raw === undefined && this.#optional.includes(name)) continue;
      const value = name === WHOLE_PATH ? path : params[name];
      if (!(typeof rule === 'function' ? rule(value, path, params) : fits(rule, decodeValue(raw ?? '')))) {
        return undefined;
      }
    }
    return params;
  }
}

function fits(rule: RegExp | readonly (string | undefined)[], text: string): boolean {
  // `search`, unlike `test`, ignores the lastIndex that a /g expression would carry from one match to the next.
  if (rule instanceof RegExp) return text.search(rule) >= 0;
  return rule.some((allowed) => allowed?.toLowerCase() === text.toLowerCase());
}

function checkSyntax(text: string): void {
  if (typeof text !== 'string') throw new SetupError(`A route pattern is a string such as "/note/{id}", not ${text}.`);
  const fail = (problem: string): never => {
    throw new SetupError(`Route "${text}" ${problem}`);
  };
  const stray = text.replace(/\{[^{}:/]+\}|:[^{}:/]+:/g, '').match(/[{}:|%]/)?.[0];
  if (stray === '{' && !text.includes('{}')) {
    fail(`has an unclosed "{". Write "${text.replace(/\{([^{}/]*)(?=\/|$)/, '{$1}')}".`);
  }
  if (stray === ':') fail('has an unclosed ":". Write "{id}" for a required value, or ":id:" for an optional one.');
  if (stray === '%') fail('has a "%". Write characters as they are, not escaped.');
  if (stray) fail(`has a stray "${stray}". Values are written "{id}", ":id:", "{rest*}" or "{?query}".`);
}

function checkNames(text: string, names: readonly string[], rules: readonly [string, Rule][]): void {
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated) throw new SetupError(`Route "${text}" has two values named "${repeated}". Rename one.`);
  for (const [name, rule] of rules) {
    if (name !== WHOLE_PATH && !names.includes(name)) {
      throw new SetupError(`Route "${text}" has a rule for "${name}", but no value of that name.`);
    }
    if (!(rule instanceof RegExp || Array.isArray(rule) || typeof rule === 'function')) {
      throw new SetupError(`The rule for "${name}" in route "${text}" must be a RegExp, an array or a function.`);
    }
  }
}
