/** crossroads' expressions can take minutes to fail on a long path. These keep that work small. */
import { MAX_PATH_LENGTH } from './path.ts';

const VALUE = '([^\\/?]+)';
const WHOLE_VALUE = '([^\\/?]+(?![^\\/?]))';
/** In an expression's source: values, queries and optional slashes, up to a slash that is not optional, or the end. */
const RUN = /(?:\(\[\^\\\/\?\]\+\)\??|\(\?:\\\?\(\[\^#\]\*\)\)\?|\\\?\(\[\^#\]\+\)|\\\/\?)+(?=\\\/(?!\?)|\$$)/g;
const MAX_STEPS = 2_100_000;

/**
 * The slash between optional values is optional too, so `:a:/:b:/:c:` would try every way of cutting a segment in
 * three. Where only values follow to the segment's end, the first cut tried (all of it) is the only one that can win.
 */
export function withoutBacktracking(regexp: RegExp): RegExp {
  return new RegExp(
    regexp.source.replace(RUN, (run) => run.replaceAll(VALUE, WHOLE_VALUE)),
    regexp.flags,
  );
}

/** Where values can still share a stretch of text, as in `{a}-{b}-{c}.txt`, the ways to cut it limit its length. */
export function longestSafePath({ source }: RegExp): number {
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
