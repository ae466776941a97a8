/** Numbers as people type them, in a given language. */
import { scope } from './scope.ts';

/** The language of the page that is being drawn, or else of the document, as Intl spells it. */
export function pageLocale(): string {
  try {
    return new Intl.Locale(scope()?.locale ?? document.documentElement.lang).toString();
  } catch {
    return 'en';
  }
}

function separatorsOf(locale: string): { group: string; decimal: string } {
  const parts = new Intl.NumberFormat(locale).formatToParts(12_345.6);
  const find = (wanted: string): string => parts.find(({ type }) => type === wanted)?.value ?? '';
  return { group: find('group'), decimal: find('decimal') };
}

/** With every digit and no grouping, so that `readNumber` gives the same number back. */
export const writeNumber = (value: unknown, locale: string): string =>
  String(value ?? '').replace('.', separatorsOf(locale).decimal);

/**
 * Undefined for a text that is no number in that language. Thousands may be grouped, but only where the language groups
 * them: so "1,5" is 1.5 in German, and in English it is a mistake and not 15.
 */
export function readNumber(text: string, locale: string): number | undefined {
  const { group, decimal } = separatorsOf(locale);
  const ownDigits = [...(9_876_543_210).toLocaleString(locale, { useGrouping: false })].reverse();
  // A keyboard has neither the narrow space of French nor the curly apostrophe of Swiss German.
  const plain = (written: string): string =>
    written
      .replace(/\p{Nd}/gu, (digit) => (ownDigits.includes(digit) ? String(ownDigits.indexOf(digit)) : digit))
      .replace(/\p{Cf}/gu, '')
      .trim()
      .replace('−', '-')
      .replaceAll(group, ' ')
      .replace(/[\s'’]/g, ' ');
  const form = new RegExp(`^([+-]?)([\\d ]*)(?:[${decimal}](\\d*))?(e[+-]?\\d+)?$`, 'i');
  const [, sign, whole = '', fraction = '', exponent = ''] = form.exec(plain(text)) ?? [];
  const digits = whole.replaceAll(' ', '');
  if (!digits && !fraction) return undefined;
  const number = Number(`${sign}${digits}.${fraction}${exponent}`);
  if (!Number.isFinite(number)) return undefined;
  if (digits !== whole && whole !== plain(BigInt(digits).toLocaleString(locale, { useGrouping: true })))
    return undefined;
  // Past 2^53 a whole number, such as that of an account, would be stored with other digits.
  const isRounded = !exponent && Math.abs(number) > Number.MAX_SAFE_INTEGER && String(Math.abs(number)) !== digits;
  return isRounded ? undefined : number;
}

/**
 * Whether the text has one mark, which groups thousands in this language and begins the decimals in others: "1,500".
 */
export const isAmbiguous = (text: string, locale: string): boolean =>
  /^\s*\D?\d{1,3}([.,])\d{3}\s*$/.exec(text)?.[1] === separatorsOf(locale).group;
