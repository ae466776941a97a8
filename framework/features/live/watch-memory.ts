import { getHeapStatistics } from 'node:v8';
import { RequestError } from '../../protocol/errors.ts';

/** A feed keeps its latest value, to tell what has changed. In characters, all of them may take a quarter of the heap. */
const FOR_NODE = getHeapStatistics().heap_size_limit / 4;
const FOR_LINK = FOR_NODE / 8;

/** Counts what a node's feeds keep. */
export class WatchMemory {
  #size = 0;

  /** False, and nothing is counted, if a value cannot grow so. */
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
