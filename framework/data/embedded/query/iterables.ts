// Lazy helpers for iterables; Node 20 has none of its own.

export function* slice<T>(items: Iterable<T>, skip: number, limit = Infinity): Generator<T> {
  let position = 0;
  for (const item of items) {
    if (position++ >= skip) yield item;
    if (position >= skip + limit) return;
  }
}

export function* map<T, U>(items: Iterable<T>, change: (item: T) => U): Generator<U> {
  for (const item of items) yield change(item);
}

export function* filter<T>(items: Iterable<T>, test: (item: T) => boolean): Generator<T> {
  for (const item of items) if (test(item)) yield item;
}

export function sizeOf(items: Iterable<unknown>): number {
  let size = 0;
  for (const _ of items) size++;
  return size;
}
