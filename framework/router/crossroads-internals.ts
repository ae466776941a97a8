/**
 * All that Sparkgap knows of crossroads' private parts: the text of the regular expressions that its lexer makes.
 * Such an expression can take minutes to fail on a long path, so this file rewrites it. Tested with crossroads 0.12.2.
 */
import crossroads from 'crossroads';
import { SetupError } from '../base/setup-error.ts';
import { MAX_PATH_LENGTH } from './path.ts';

const VALUE = '([^\\/?]+)';
const WHOLE_VALUE = '([^\\/?]+(?![^\\/?]))';
/** In an expression's source: values, queries and optional slashes, up to a slash that is not optional, or the end. */
const RUN = /(?:\(\[\^\\\/\?\]\+\)\??|\(\?:\\\?\(\[\^#\]\*\)\)\?|\\\?\(\[\^#\]\+\)|\\\/\?)+(?=\\\/(?!\?)|\$$)/g;
const MAX_STEPS = 2_100_000;

export interface CompiledPattern {
  /** The values' names as they are written, such as `rest*` and `?query`. */
  ids: string[];
  optionalIds: string[];
  regexp: RegExp;
  /** A longer path could take too long to test, and so does not match. */
  longestPath: number;
}

export function compilePattern(text: string): CompiledPattern {
  const lexer = crossroads.patternLexer;
  if (!lexer.compilePattern('/{value}', true).source.includes(VALUE)) {
    throw new SetupError('This version of crossroads makes expressions that Sparkgap does not know. Use 0.12.2.');
  }
  const regexp = withoutBacktracking(lexer.compilePattern(text, true));
  return {
    ids: lexer.getParamIds(text),
    optionalIds: lexer.getOptionalParamsIds(text),
    regexp,
    longestPath: longestSafePath(regexp),
  };
}

/**
 * The slash between optional values is optional too, so `:a:/:b:/:c:` would try every way of cutting a segment in
 * three. Where only values follow to the segment's end, the first cut tried (all of it) is the only one that can win.
 */
function withoutBacktracking(regexp: RegExp): RegExp {
  return new RegExp(
    regexp.source.replace(RUN, (run) => run.replaceAll(VALUE, WHOLE_VALUE)),
    regexp.flags,
  );
}

/** In `{a}-{b}-{c}.txt` the values share one segment. This is the length at which trying every split gets too slow. */
function longestSafePath({ source }: RegExp): number {
  const rests = source.split(/\(\.[+*]\)/).length - 1;
  const segments = source
    .replaceAll(VALUE, '\0')
    .replaceAll(WHOLE_VALUE, '')
    .split(/\\\/(?!\?)/);
  const cuts = rests + Math.max(...segments.map((segment) => segment.split('\0').length - 1));
  const ways = (length: number): number =>
    Array.from({ length: cuts }, (_, index) => (length - index) / (index + 1)).reduce((a, b) => a * b, 1);
  let length = MAX_PATH_LENGTH;
  while (ways(length) > MAX_STEPS) length--;
  return length;
}
