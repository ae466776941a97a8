import { trimSlashes } from './path.ts';
import type { Params, Pattern } from './pattern.ts';

interface Entry<T> {
  pattern: Pattern;
  value: T;
  priority: number;
  order: number;
}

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
  #count = 0;

  add(pattern: Pattern, priority: number, value: T): void {
    const entry = { pattern, value, priority, order: this.#count++ };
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
    const candidates: Entry<T>[] = [];
    collect(this.#root, path.toUpperCase(), path.startsWith('/') ? 1 : 0, candidates);
    if (candidates.length > 1) candidates.sort((a, b) => b.priority - a.priority || a.order - b.order);
    for (const { pattern, value } of candidates) {
      const params = pattern.match(path);
      if (params) return { value, params };
    }
    return undefined;
  }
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
