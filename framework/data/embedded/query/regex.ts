import { asString } from '../bson/arguments.ts';
import { type Maybe, rawOf } from '../bson/values.ts';
import { DbError, unsupported } from '../errors.ts';

const SPACE = '\\t-\\r ';
const NOT_SPACE = '\\0-\\x08\\x0e-\\x1f!-\\u{10ffff}';
const END = '(?=\\n?$)';
const ANCHORS: Readonly<Record<string, string>> = { A: '^', z: '$', Z: END };
const TOKEN = /\\[pP]\{\w+\}|\\x\{[\da-fA-F]+\}|\\.|\{\d+(?:,\d*)?\}|\[\^?\]?|./gsu;

function literal(character: string): string {
  return `\\u{${character.codePointAt(0)?.toString(16)}}`;
}

function escaped(token: string, inClass: boolean): string {
  const letter = token.slice(1);
  if (letter.startsWith('x{')) return `\\u${letter.slice(1)}`;
  if (letter === 's' || letter === 'S') {
    const set = letter === 's' ? SPACE : NOT_SPACE;
    return inClass ? set : `[${set}]`;
  }
  if (/^([dDwWbBnrtfx0]|[pP]\{\w+\})$/.test(letter)) return token;
  if (!/^[a-zA-Z\d]$/.test(letter)) return literal(letter);
  const anchor = inClass ? undefined : ANCHORS[letter];
  if (anchor === undefined) throw unsupported(`${token} in a regular expression`);
  return anchor;
}

/** MongoDB runs PCRE. This rewrites what JavaScript would read differently, and refuses what it cannot rewrite. */
export function compileRegex(pattern: string, options: string): RegExp {
  const inline = pattern.match(/^\(\?([imsx]+)\)/);
  const flags = options + (inline?.[1] ?? '');
  if (/[^imsxu]/.test(flags)) throw new DbError(51108, `invalid flag in regex options: ${options}`);
  if (flags.includes('x')) throw unsupported('the regular expression option "x"');
  if (/\[:\^?[a-z]+:\]/.test(pattern)) throw unsupported('POSIX classes in a regular expression');
  const multiline = flags.includes('m');
  let inClass = false;
  const source = pattern.slice(inline?.[0].length).replace(TOKEN, (token: string): string => {
    if (token.length > 1 && token.startsWith('\\')) return escaped(token, inClass);
    if (inClass) {
      inClass = !token.endsWith(']');
      return token;
    }
    if (token.startsWith('[')) {
      inClass = true;
      return token.replace(']', '\\]');
    }
    if (token === '.') return flags.includes('s') ? '[^]' : '[^\\n]';
    if (token === '$') return multiline ? '(?=\\n|$)' : END;
    if (token === '^' && multiline) return '(?:^|(?<=\\n)(?!$))';
    return token === '{' || token === '}' || token === ']' ? literal(token) : token;
  });
  try {
    return new RegExp(source, flags.includes('i') ? 'iu' : 'u');
  } catch {
    throw unsupported(`the regular expression /${pattern}/, which is invalid or uses syntax that only PCRE has`);
  }
}

/** The pattern and the flags of an operand that is a regular expression or a string. */
export function regexParts(operand: Maybe, operator: string): [pattern: string, flags: string] {
  const regex = rawOf(operand, 'regex');
  const [pattern = '', flags = ''] = regex ? regex.bytes.toString().split('\0') : [asString(operand, operator)];
  return [pattern, flags];
}
