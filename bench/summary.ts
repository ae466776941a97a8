import type { PeerName } from './peer.ts';
import type { Results } from './scenarios.ts';

export interface Spread {
  median: number;
  least: number;
  most: number;
}

/** Every round's figures, by peer. */
export class Summary {
  readonly #values = new Map<string, number[]>();

  add(peer: PeerName, results: Results): void {
    for (const [work, figures] of Object.entries(results)) {
      for (const [figure, value] of Object.entries(figures)) {
        const key = `${peer} ${work} ${figure}`;
        this.#values.set(key, [...(this.#values.get(key) ?? []), value]);
      }
    }
  }

  spread(peer: PeerName, work: string, figure = 'cpu'): Spread | undefined {
    const sorted = this.#values.get(`${peer} ${work} ${figure}`)?.toSorted((a, b) => a - b);
    if (!sorted) return undefined;
    const middle = (sorted.length - 1) / 2;
    const median = ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2;
    return { median, least: sorted[0] as number, most: sorted.at(-1) as number };
  }

  /** NaN for what was not measured. */
  median(peer: PeerName, work: string, figure = 'cpu'): number {
    return this.spread(peer, work, figure)?.median ?? Number.NaN;
  }
}

export const WORKS = {
  write1: 'A write, one in flight on each of 50 sockets',
  write16: 'A write, 16 in flight on each',
  push: 'One push to 1,000 clients',
  burst: 'Bursts of 10 pushes to 1,000 clients',
};

/** Three figures that count, or all of a whole number's. */
export function figure(value: number): string {
  return value.toLocaleString('en', value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}
