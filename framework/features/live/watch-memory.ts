import { getHeapStatistics } from 'node:v8';
import { RequestError } from '../../protocol/errors.ts';

/**
 * A watch stores its latest value to compute the next patch. Counted in characters, all may take a quarter of the heap.
 */
const FOR_NODE = getHeapStatistics().heap_size_limit / 4;
const FOR_LINK = FOR_NODE / 8;

/** Counts the size of the values that a node's watches store. */
export class WatchMemory {
  #size = 0;

  /** Returns false, and counts nothing, if the node has no room for the larger value. */
  resize(from: number, to: number): boolean {
    if (to > from && this.#size + to - from > FOR_NODE) return false;
    this.#size += to - from;
    return true;
  }
}

/** The refusal for a link whose watches' values are this long together, if that is more than its share. */
export function overLinkShare(size: number): RequestError | undefined {
  if (size <= FOR_LINK) return undefined;
  const megabytes = Math.round(FOR_LINK / 1e6);
  return new RequestError('too_many_watches', `This connection's watches would hold over ${megabytes} MB together`);
}
