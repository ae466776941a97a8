// Lazy helpers for iterables; Node 20 has none of its own.

export function* slice<T>(items: Iterable<T>, skip: number, limit: number = Number.POSITIVE_INFINITY): Generator<T> {
  let position: number = 0;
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
