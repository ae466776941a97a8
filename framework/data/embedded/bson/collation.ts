import { DbError, unsupported } from '../errors.ts';
import { asDoc, Options } from './arguments.ts';
import { compare, compareKeys, keyOf, rankOf } from './order.ts';
import { type Doc, doc, isDoc, isNullish, type Maybe, show, textOf, type Value } from './values.ts';

/** How strings compare, at any depth of a value. Field names always compare as bytes. */
export interface Collation {
  /** With every default filled in, as MongoDB lists it. Undefined for the simple collation, which compares bytes. */
  description: Doc | undefined;
  compare(a: Maybe, b: Maybe): number;
  /** Equal values have one key. With a description, unequal strings may share a key too, and keys are not in order. */
  keyOf(value: Value): string;
}

export const SIMPLE: Collation = { description: undefined, compare, keyOf };

/** The locales whose options all default as English's do. */
const LOCALES: readonly Value[] = ['en', 'en_US', 'de', 'es', 'fr', 'it', 'nl', 'pl', 'pt'];
const ICU_VERSION = '57.1';
const OPTIONS =
  'locale caseLevel caseFirst strength numericOrdering alternate maxVariable normalization backwards version'.split(
    ' ',
  );
// Index entries hold the spellings that `speller` makes, so changing either of these changes the file format.
const ALPHABET =
  ' _-,;:!?.\'"()[]{}@*/\\&#%`^+<=>|~$0123456789abcdefghijklmnopqrstuvwxyzαβγδεζηθικλμνξοπρστυφχψωабвгдежзийклмнопрстуфхцчшщъыьэюя';
const MAX_SPELLING = 48;

/** A collation that is left out or empty gives the fallback. */
export function parseCollation(spec: Maybe, fallback: Collation = SIMPLE): Collation {
  if (isNullish(spec) || asDoc(spec, 'collation').size === 0) return fallback;
  const options = new Options(spec, 'collation', OPTIONS);
  const locale = options.string('locale');
  if (locale === 'simple') {
    if ((spec as Doc).size > 1) throw new DbError('FailedToParse', 'The simple collation takes no other option');
    return SIMPLE;
  }
  const among = <T extends Value>(name: string, value: T, supported: readonly Value[]): T => {
    if (!supported.includes(value)) throw unsupported(`the collation option ${name}: ${show(value)}`, 'BadValue');
    return value;
  };
  const choice = (name: string, ...supported: Value[]): Value =>
    among(name, options.get(name) ?? supported[0] ?? null, supported);
  const strength = among('strength', options.count('strength') ?? 3, [1, 2, 3]);
  const caseLevel = strength === 1 ? choice('caseLevel', false, true) : choice('caseLevel', false);
  const description = doc({
    locale: among('locale', locale, LOCALES),
    caseLevel,
    caseFirst: strength === 3 ? choice('caseFirst', 'off', 'upper', 'lower') : choice('caseFirst', 'off'),
    strength,
    numericOrdering: choice('numericOrdering', false, true),
    alternate: choice('alternate', 'non-ignorable', 'shifted'),
    maxVariable: choice('maxVariable', 'punct'),
    normalization: choice('normalization', false, true),
    backwards: choice('backwards', false),
    version: choice('version', ICU_VERSION),
  });
  const collator = (more: Intl.CollatorOptions): Intl.Collator =>
    new Intl.Collator(locale.replace('_', '-'), {
      numeric: description.get('numericOrdering') === true,
      ignorePunctuation: description.get('alternate') === 'shifted',
      ...more,
    });
  const exact = collator({
    sensitivity: caseLevel ? 'case' : (['base', 'accent', 'variant'] as const)[strength - 1],
    caseFirst: (['upper', 'lower'] as const).find((first) => first === description.get('caseFirst')),
  });
  const spell = speller(collator({ sensitivity: 'base' }));
  return {
    description,
    compare: (a, b) => compareWith(exact, a, b),
    keyOf: (value) => keyOf(respell(value, spell)),
  };
}

export function sameCollation(a: Collation, b: Collation): boolean {
  return a === b || compare(a.description, b.description) === 0;
}

/** Whether a collation can affect how the value compares. */
export function hasText(value: Value): boolean {
  if (Array.isArray(value) || isDoc(value)) return [...value.values()].some(hasText);
  return textOf(value) !== undefined;
}

function compareWith(collator: Intl.Collator, a: Maybe, b: Maybe): number {
  const [x, y] = [textOf(a), textOf(b)];
  if (x !== undefined && y !== undefined) return Math.sign(collator.compare(x, y));
  if (!(isDoc(a) && isDoc(b)) && !(Array.isArray(a) && Array.isArray(b))) return compare(a, b);
  const [left, right] = [[...a.entries()], [...b.entries()]];
  for (const [i, [name, value]] of left.entries()) {
    const other = right[i];
    if (!other) return 1;
    const order =
      compareKeys(rankOf(value), rankOf(other[1])) || compare(name, other[0]) || compareWith(collator, value, other[1]);
    if (order !== 0) return order;
  }
  return Math.sign(left.length - right.length);
}

function respell(value: Value, spell: (text: string) => string): Value {
  if (Array.isArray(value)) return value.map((item) => respell(item, spell));
  if (isDoc(value)) return new Map([...value].map(([name, item]) => [name, respell(item, spell)]));
  const text = textOf(value);
  return text === undefined ? value : spell(text);
}

/**
 * Intl compares strings but gives no sort keys. So a text is spelled out, letter by letter, as the greatest word over a
 * fixed alphabet that does not sort after it: "Éa" becomes "ea". Only comparisons with the text decide the spelling,
 * so texts that compare equal cannot be spelled differently.
 */
function speller({ compare: order }: Intl.Collator): (text: string) => string {
  let letters: string[] | undefined;
  return (text) => {
    letters ??= [...ALPHABET].filter((letter) => order(letter, '') !== 0).sort(order);
    let word = '';
    while (word.length < MAX_SPELLING && order(word, text) !== 0) {
      let [low, high] = [0, letters.length];
      while (low < high) {
        const middle = (low + high) >> 1;
        if (order(word + letters[middle], text) <= 0) low = middle + 1;
        else high = middle;
      }
      if (low === 0) break;
      word += letters[low - 1];
    }
    return word;
  };
}
