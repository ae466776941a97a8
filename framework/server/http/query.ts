import { RequestError } from '../../protocol/errors.ts';
import { isRecord } from '../../protocol/inspect.ts';

/** A query as data: `filter.done=true` or `filter[done]=true` nests, and a repeated name or `tag[]` makes a list. */
export function queryData(query: URLSearchParams, maxDepth: number): Record<string, unknown> {
  const data: Record<string, unknown> = {};
  for (const [name, value] of query) {
    const keys = name
      .replace(/\[\]$/, '')
      .replace(/\[([^[\]]*)\]/g, '.$1')
      .split('.');
    if (keys.includes('__proto__')) throw new RequestError('forbidden_key', 'The query has a key named "__proto__"');
    if (keys.length > maxDepth)
      throw new RequestError('too_deep', `The query is nested more than ${maxDepth} levels deep`);
    const clash = (): RequestError =>
      new RequestError('bad_request', `The query gives "${name}" as both a value and an object`);
    const last = keys.pop() as string;
    let holder = data;
    for (const key of keys) {
      if (!Object.hasOwn(holder, key)) holder[key] = {};
      const inner = holder[key];
      if (!isRecord(inner)) throw clash();
      holder = inner;
    }
    const earlier = Object.hasOwn(holder, last) ? holder[last] : undefined;
    if (isRecord(earlier)) throw clash();
    if (Array.isArray(earlier)) earlier.push(value);
    else holder[last] = earlier === undefined && !name.endsWith('[]') ? value : [earlier ?? [], value].flat();
  }
  return data;
}
