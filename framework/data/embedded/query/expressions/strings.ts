import { asInteger, asString } from '../../bson/arguments.ts';
import { compare } from '../../bson/order.ts';
import { isNullish, type Maybe, typeName, type Value } from '../../bson/values.ts';
import { DbError, unsupported } from '../../errors.ts';
import { compileRegex, regexParts } from '../regex.ts';
import { type Signature, takes, takesNonNull } from './signature.ts';

/** What $trim removes when it is given no characters. */
const BLANKS = '\0 \t\n\v\f\r\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a';

/** Without these, each UTF-16 unit of a text is a code point. */
const SURROGATE = /[\ud800-\udfff]/;

function textOrEmpty(value: Maybe, name: string): string {
  if (!isNullish(value) && typeof value !== 'string') throw unsupported(`${name} of a ${typeName(value)}`);
  return value ?? '';
}

function substringBytes([text, from, count]: Maybe[], name: string): Value {
  const bytes = Buffer.from(textOrEmpty(text, name));
  const [start, length] = [asInteger(from, name, 0), asInteger(count, name)];
  const end = length < 0 ? bytes.length : start + length;
  if ([start, end].some((at) => ((bytes[at] ?? 0) & 0xc0) === 0x80)) {
    throw new DbError(28656, `${name}: the range starts or ends in the middle of a UTF-8 character`);
  }
  return bytes.subarray(start, end).toString();
}

function trim([input, chars = BLANKS]: Value[], name: string): Value {
  const [letters, removed] = [[...asString(input, name)], new Set(asString(chars, name))];
  const kept = (letter: string): boolean => !removed.has(letter);
  if (!letters.some(kept)) return '';
  const start = name === '$rtrim' ? 0 : letters.findIndex(kept);
  return letters.slice(start, name === '$ltrim' ? undefined : letters.findLastIndex(kept) + 1).join('');
}

function regexMatch([input, regex, options]: Maybe[], name: string): Value {
  const [pattern, flags] = regexParts(regex ?? '', name);
  if (flags && !isNullish(options)) throw new DbError(51107, `${name} has options in both "regex" and "options"`);
  const compiled = compileRegex(pattern, flags || asString(options ?? '', name));
  return !isNullish(input) && compiled.test(asString(input, name)) && !isNullish(regex);
}

/** MongoDB changes the case of ASCII letters only. */
function changeCase([value]: Maybe[], name: string): string {
  if (isNullish(value)) return '';
  const change = (word: string): string => (name === '$toLower' ? word.toLowerCase() : word.toUpperCase());
  return asString(value, name).replace(/[a-zA-Z]+/g, change);
}

function split([text, separator]: Value[], name: string): Value {
  if (separator === '') throw new DbError(40087, '$split requires a non-empty separator');
  return asString(text, name).split(asString(separator, name));
}

export const STRING_FUNCTIONS: Record<string, Signature> = {
  $concat: takesNonNull(0, Infinity, (values, name) => values.map((value) => asString(value, name)).join('')),
  $toLower: takes(1, 1, changeCase),
  $toUpper: takes(1, 1, changeCase),
  $split: takesNonNull(2, 2, split),
  $strLenCP: takes(1, 1, ([text], name) => [...asString(text, name)].length),
  $substr: takes(3, 3, substringBytes),
  $substrBytes: takes(3, 3, substringBytes),
  $substrCP: takes(3, 3, ([text, from, count], name) => {
    const [whole, start] = [textOrEmpty(text, name), asInteger(from, name, 0)];
    const end = start + asInteger(count, name, 0);
    if (start === 0 && whole.length <= end) return whole;
    if (!SURROGATE.test(whole.slice(0, end))) return whole.slice(start, end);
    // A code point is at most two UTF-16 units, so a short excerpt of a long text does not split all of it.
    return [...whole.slice(0, 2 * end)].slice(start, end).join('');
  }),
  $strLenBytes: takes(1, 1, ([text], name) => Buffer.byteLength(asString(text, name))),
  $strcasecmp: takes(2, 2, (texts, name) => {
    const [a, b] = texts.map((text) => textOrEmpty(text, name).replace(/[a-z]+/g, (word) => word.toUpperCase()));
    return compare(a, b);
  }),
};

const TRIM = { names: ['input', 'chars'], ...takesNonNull(1, 2, trim) };

/** Operators whose arguments have names. The first `least` are required, and only the last may be left out. */
export const NAMED_FUNCTIONS = new Map<string, Signature & { names: string[] }>([
  ['$trim', TRIM],
  ['$ltrim', TRIM],
  ['$rtrim', TRIM],
  ['$regexMatch', { names: ['input', 'regex', 'options'], ...takes(2, 3, regexMatch) }],
]);
