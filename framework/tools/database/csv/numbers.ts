export type DecimalMark = '.' | ',';

/**
 * Thousands may be grouped by the other mark, by spaces or by apostrophes, and in India by twos before the last three.
 */
function numberPattern(mark: string, other: string): RegExp {
  const grouped = `[1-9]\\d{0,2}(?<by>[${other} '’\\u00a0\\u202f])\\d{3}(?:\\k<by>\\d{3})*|[1-9]\\d?(?:,\\d\\d)+,\\d{3}`;
  return new RegExp(`^(?<sign>[-+−]?)(?<whole>\\d*|${grouped})(?:[${mark}](?<part>\\d+))?(?<power>[eE][-+]?\\d+)?$`);
}

const PATTERNS = { '.': numberPattern('.', ','), ',': numberPattern(',', '.') };

/** A number as JavaScript writes it, if the text is one with that decimal mark: `plainNumber('1.234,5', ',')`. */
function plainNumber(text: string, mark: DecimalMark): string | undefined {
  const { sign = '', whole = '', part, power = '' } = PATTERNS[mark].exec(text)?.groups ?? {};
  if (!(whole || part) || whole.includes(mark)) return undefined;
  return `${/[-−]/.test(sign) ? '-' : ''}${whole.replace(/\D/g, '') || '0'}${part ? `.${part}` : ''}${power}`;
}

/** What the text may mean, by each decimal mark with which it is a number. */
export function numberReadings(text: string): Map<DecimalMark, string> {
  const readings = new Map<DecimalMark, string>();
  for (const mark of ['.', ','] as const) {
    const plain = plainNumber(text, mark);
    if (plain !== undefined) readings.set(mark, plain);
  }
  return readings;
}
