import { counted } from '../../database/messages.ts';

const EVERY = 1000;

/** Returns a function that prints how far a collection has got, once a second at most. */
export function progressLines(): (collection: string, count: number, total?: number) => void {
  let last = performance.now();
  return (collection, count, total) => {
    if (performance.now() - last < EVERY) return;
    last = performance.now();
    console.error(`${collection}: ${count.toLocaleString('en')}${total ? ` of ${total.toLocaleString('en')}` : ''}…`);
  };
}

/** Prints each collection's count, and returns words for the sum. */
export function printCounts(counts: Map<string, number>): string {
  for (const [name, count] of counts) console.log(`${name}: ${counted(count, 'document')}`);
  const sum = [...counts.values()].reduce((a, b) => a + b, 0);
  return counted(sum, 'document');
}
