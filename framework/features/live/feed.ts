import { LRUCache } from 'lru-cache';
import { diff } from '../../protocol/diff.ts';
import type { Watcher } from './watcher.ts';

/** How many characters of recent values are kept, with the edits between them. */
const MAX_REMEMBERED = 8_000_000;

interface Difference {
  readonly before: string;
  readonly after: string;
  /** Undefined if nothing differs. */
  readonly edits: string | undefined;
}

/**
 * The latest difference for each route and input. Personal watches that show the same values then need one diff between
 * them, and keep one copy of the text. That lowers the benchmark's CPU for a private board without `guard`.
 */
export class Differences {
  readonly #latest = new LRUCache<string, Difference>({
    max: 100,
    maxSize: MAX_REMEMBERED,
    sizeCalculation: ({ before, after }) => before.length + after.length,
  });

  between(key: string, before: string, after: string): Difference {
    const known = this.#latest.get(key);
    if (known?.after === after && known.before === before) return known;
    const patch = diff(JSON.parse(before), JSON.parse(after));
    const text = JSON.stringify(patch);
    const edits = patch.length === 0 ? undefined : text.length < after.length ? text : `[[[],${after}]]`;
    const difference = { before, after, edits };
    this.#latest.set(key, difference);
    return difference;
  }
}

/** One value in the stream that a shared watch's clients get. On the wire that stream is called a feed. */
export class FeedValue {
  readonly #feed: number;
  readonly #version: number;
  readonly #json: string;
  /** The frame that turns the version before into this one. */
  readonly #patch: string | undefined;

  constructor(feed: number, version: number, json: string, edits?: string) {
    this.#feed = feed;
    this.#version = version;
    this.#json = json;
    this.#patch = edits && `{"feed":${feed},"version":${version},"patch":${edits}}`;
  }

  /** This same value, if `json` shows nothing new. */
  next(json: string, differences: Differences, key: string): FeedValue {
    if (json === this.#json) return this;
    const { after, edits } = differences.between(key, this.#json, json);
    return edits ? new FeedValue(this.#feed, this.#version + 1, after, edits) : this;
  }

  /** Sends a patch, the whole value or nothing, as the watcher needs. False if its socket is behind. */
  sendTo(watcher: Watcher): boolean {
    const { sink } = watcher;
    const version = watcher.feed === this.#feed ? watcher.version : undefined;
    if (version === this.#version) return true;
    const text =
      version === this.#version - 1 && this.#patch
        ? this.#patch
        : `{"watch":${sink.id},"feed":${this.#feed},"version":${this.#version},"value":${this.#json}}`;
    watcher.feed = this.#feed;
    watcher.version = this.#version;
    if (sink.send(text, this.#json.length)) return true;
    watcher.feed = undefined;
    return false;
  }
}
