import { trimSlashes } from './path.ts';
import type { Params, Pattern } from './pattern.ts';

interface Entry<T> {
  pattern: Pattern;
  value: T;
  priority: number;
  order: number;
}

/**
 * The routes that end in their only value, such as `/note/update/{id}`, by their text before that value. A route is
 * here only if no other could match the same path, so it needs neither the tree nor its regular expression. Without
 * this, the benchmark's CPU with 1,000 routes is about a quarter higher.
 */
type Shortcuts<T> = Map<string, { name: string; value: T }>;

class Branch<T> {
  readonly literals = new Map<string, Branch<T>>();
  anySegment: Branch<T> | undefined;
  /** Patterns that end here. */
  readonly whole: Entry<T>[] = [];
  /** Patterns that stop being plain segments here, by the literal text with which they go on. */
  readonly partial = new Map<string, Entry<T>[]>();
  readonly partialLengths: number[] = [];
}

/**
 * Finds the route for a path at a cost that depends on the path, not on the number of routes.
 * A tree of segments narrows the routes to the few that could match, and their patterns decide.
 */
export class RouteIndex<T> {
  readonly #root = new Branch<T>();
  readonly #entries: Entry<T>[] = [];
  /** Worked out on the first search after a route is added. */
  #shortcuts: Shortcuts<T> | undefined;

  add(pattern: Pattern, priority: number, value: T): void {
    const entry = { pattern, value, priority, order: this.#entries.length };
    this.#entries.push(entry);
    this.#shortcuts = undefined;
    const segments = trimSlashes(pattern.text).toUpperCase().split('/');
    let branch = this.#root;
    for (const [index, segment] of segments.entries()) {
      // crossroads makes the slash optional before ":optional:" and "{?query}", so there a segment has no firm end.
      const endsFirmly = !/^(:|\{\?)/.test(segments[index + 1] ?? '');
      if (endsFirmly && /^[^{:]+$/.test(segment)) {
        const next = branch.literals.get(segment) ?? new Branch<T>();
        branch.literals.set(segment, next);
        branch = next;
      } else if (endsFirmly && /^\{[^{}?*]+\}$/.test(segment)) {
        branch.anySegment ??= new Branch<T>();
        branch = branch.anySegment;
      } else {
        const head = segment.replace(/[{:].*/, '');
        branch.partial.set(head, [...(branch.partial.get(head) ?? []), entry]);
        if (!branch.partialLengths.includes(head.length)) branch.partialLengths.push(head.length);
        return;
      }
    }
    branch.whole.push(entry);
  }

  /** The highest priority wins, and then the first added. */
  find(path: string): { value: T; params: Params } | undefined {
    this.#shortcuts ??= this.#findShortcuts();
    const split = path.lastIndexOf('/') + 1;
    const entry = this.#shortcuts.get(path.slice(0, split));
    if (entry && split < path.length && !path.includes('?', split) && !path.includes('%', split)) {
      const params: Params = {};
      params[entry.name] = path.slice(split);
      return { value: entry.value, params };
    }
    const candidates: Entry<T>[] = [];
    collect(this.#root, path.toUpperCase(), path.startsWith('/') ? 1 : 0, candidates);
    if (candidates.length > 1) candidates.sort((a, b) => b.priority - a.priority || a.order - b.order);
    for (const { pattern, value } of candidates) {
      const params = pattern.match(path);
      if (params) return { value, params };
    }
    return undefined;
  }

  #findShortcuts(): Shortcuts<T> {
    const shortcuts: Shortcuts<T> = new Map();
    for (const { pattern, value } of this.#entries) {
      const [, head, name] = /^(\/(?:[^{}:/]+\/)+)\{(\w+)\}$/.exec(pattern.text) ?? [];
      if (!head || !name || pattern.hasRules) continue;
      const text = head.toUpperCase().slice(1);
      if (countCandidates(this.#root, text.split('/').slice(0, -1), text) === 1) shortcuts.set(head, { name, value });
    }
    return shortcuts;
  }
}

/** Counts the routes that could match a path made of these segments and one more. `rest` is the segments as text. */
function countCandidates<T>(branch: Branch<T> | undefined, [segment, ...others]: string[], rest: string): number {
  if (!branch) return 0;
  const partial = [...branch.partial]
    .filter(([head]) => segment === undefined || rest.startsWith(head))
    .flatMap(([, entries]) => entries);
  if (segment === undefined) {
    const ends = [branch.anySegment, ...branch.literals.values()];
    return ends.reduce((count, end) => count + (end ? end.whole.length + end.partial.size : 0), partial.length);
  }
  const next = rest.slice(segment.length + 1);
  return (
    partial.length +
    countCandidates(branch.literals.get(segment), others, next) +
    countCandidates(branch.anySegment, others, next)
  );
}

/** Adds to `found` the routes under `branch` that could match the rest of the path, from `start` on. */
function collect<T>(branch: Branch<T>, path: string, start: number, found: Entry<T>[]): void {
  for (const length of branch.partialLengths) {
    if (length > 0 && start + length > path.length) continue;
    const entries = branch.partial.get(path.slice(start, start + length));
    if (entries) found.push(...entries);
  }
  if (start >= path.length) {
    found.push(...branch.whole);
    return;
  }
  const slash = path.indexOf('/', start);
  const end = slash < 0 ? path.length : slash;
  const literal = branch.literals.get(path.slice(start, end));
  if (literal) collect(literal, path, end + 1, found);
  if (branch.anySegment) collect(branch.anySegment, path, end + 1, found);
}
