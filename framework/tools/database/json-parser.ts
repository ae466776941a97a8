/** JSON.parse rounds large integers, takes 1.0 for 1, reorders fields and drops repeated ones, hence this parser. */

import mongoose from 'mongoose';
import { revive } from './extended-json.ts';
import type { Fields, Value } from './values.ts';

const { BSON } = mongoose.mongo;

const MAX_DEPTH = 200;
const NUMBER = /^-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const WORD = /[\w.+-]*/y;
const SPACES = new Set<string | undefined>(' \t\n');
const STRING_STOP = /["\\\n]/g;
const WORDS = new Map<string, Value>([
  ['true', true],
  ['false', false],
  ['null', null],
  // Not JSON, but Python writes them, and they can mean only one thing.
  ...['NaN', 'Infinity', '-Infinity'].map((word): [string, Value] => [word, new BSON.Double(Number(word))]),
]);

/** The text ended within a document. */
export class UnexpectedEnd extends Error {}

/** Reads one document from `at`. Afterwards `at` is just past it, or at the fault. */
export class JsonParser {
  readonly #text: string;
  at: number;

  constructor(text: string, at: number) {
    this.#text = text;
    this.at = at;
  }

  document(): Fields {
    if (this.#peek() !== '{') throw this.#unexpected('a document, which begins with "{"');
    const value = this.#value(0);
    if (!(value instanceof Map)) throw new Error('expected a document, but found a single value');
    return value;
  }

  #value(depth: number): Value {
    if (depth > MAX_DEPTH) throw new Error(`the document is nested more than ${MAX_DEPTH} deep`);
    const first = this.#peek();
    if (first === '"') return this.#string();
    if (first === '[') {
      const values: Value[] = [];
      this.#list(']', () => values.push(this.#value(depth + 1)));
      return values;
    }
    if (first !== '{') return this.#word();
    const fields: Fields = new Map();
    this.#list('}', () => {
      if (this.#peek() !== '"') throw this.#unexpected("a field's name in double quotes");
      const name = this.#string();
      if (name.includes('\0')) throw new Error("a field's name cannot hold a zero character");
      if (fields.has(name)) throw new Error(`the field ${JSON.stringify(name)} appears twice`);
      if (this.#peek() !== ':') throw this.#unexpected('":"');
      this.at++;
      fields.set(name, this.#value(depth + 1));
    });
    return revive(fields);
  }

  #list(close: string, item: () => void): void {
    this.at++;
    if (this.#peek() !== close) {
      for (item(); this.#peek() !== close; item()) {
        if (this.#peek() !== ',') throw this.#unexpected(`"," or "${close}"`);
        this.at++;
      }
    }
    this.at++;
  }

  #string(): string {
    STRING_STOP.lastIndex = this.at + 1;
    let stop = STRING_STOP.exec(this.#text);
    for (; stop?.[0] === '\\'; stop = STRING_STOP.exec(this.#text)) STRING_STOP.lastIndex++;
    if (!stop) throw new UnexpectedEnd();
    if (stop[0] === '\n') throw new Error('a string has no closing quote on its line');
    let value: string;
    try {
      value = JSON.parse(this.#text.slice(this.at, stop.index + 1));
    } catch {
      throw new Error('a string holds a bad escape, or a control character such as a tab. Write \\\\ or \\t');
    }
    if (/\p{Surrogate}/u.test(value)) throw new Error('a string holds half of a surrogate pair, which UTF-8 cannot');
    this.at = stop.index + 1;
    return value;
  }

  #word(): Value {
    WORD.lastIndex = this.at;
    const word = WORD.exec(this.#text)?.[0] ?? '';
    if (this.at + word.length === this.#text.length) throw new UnexpectedEnd();
    const value = WORDS.has(word) ? WORDS.get(word) : numberOf(word);
    if (value === undefined) throw this.#unexpected('a JSON value');
    this.at += word.length;
    return value;
  }

  #peek(): string {
    while (SPACES.has(this.#text[this.at])) this.at++;
    const next = this.#text[this.at];
    if (next === undefined) throw new UnexpectedEnd();
    return next;
  }

  #unexpected(expected: string): Error {
    const [found = ''] = /^([\w.+-]+|.)/su.exec(this.#text.slice(this.at, this.at + 30)) ?? [];
    const code = `U+${found.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`;
    return new Error(`expected ${expected}, but found ${/[\p{C}\p{Z}]/u.test(found) ? code : JSON.stringify(found)}`);
  }
}

/** As the specification has it: a fraction or an exponent makes a double, and otherwise the smallest integer type. */
function numberOf(word: string): Value | undefined {
  const match = NUMBER.exec(word);
  if (!match) return undefined;
  const number = Number(word);
  if (!Number.isFinite(number)) throw new Error(`${word.slice(0, 60)} is too large for a double`);
  if (match[1] || match[2] || word === '-0') return new BSON.Double(number);
  if (number === (number | 0)) return new BSON.Int32(number);
  const exact = BigInt(word);
  if (BigInt.asIntN(64, exact) === exact) return BSON.Long.fromBigInt(exact);
  throw new Error(`${word} does not fit in 64 bits. Write {"$numberDecimal":"${word}"}, or ${word}.0 to round it`);
}
