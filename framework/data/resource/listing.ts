import type { Schema as ModelSchema } from 'mongoose';
import { invalidInput } from '../../protocol/errors.ts';
import { isRecord } from '../../protocol/inspect.ts';
import type { Filter } from './options.ts';

const OPERATORS = ['ne', 'gt', 'gte', 'lt', 'lte', 'in'];
const MAX_IN = 100;

export interface Allowed {
  filter: readonly string[];
  sort: readonly string[];
  pageSize: number;
  maxPageSize: number;
}

/** A client's request for a page, checked. Mongoose casts the values, none of which is an object. */
export interface Listing {
  conditions: Filter[];
  sort: Record<string, 1 | -1>;
  limit: number;
  /** The cursor of the page that follows a record. */
  cursorAfter(record: { get(path: string): unknown }): string;
}

const isScalar = (value: unknown): boolean => typeof value !== 'object' || value === null;
const oneOf = (names: readonly string[]): string =>
  names.length > 0 ? `Choose from ${names.join(', ')}` : 'No field allows it';

export function readListing(data: unknown, allowed: Allowed, schema: ModelSchema): Listing {
  if (!isRecord(data)) throw invalidInput({ '': 'The input must be an object' });
  const { filter = {}, sort = '-_id', limit = allowed.pageSize, after } = data;
  const field = String(typeof sort === 'string' && sort.replace(/^-/, ''));
  if (typeof sort !== 'string' || (field !== '_id' && !allowed.sort.includes(field))) {
    throw invalidInput({ sort: `Cannot sort by that. ${oneOf(allowed.sort)}` });
  }
  const count = typeof limit === 'string' ? Number(limit) : limit;
  if (typeof count !== 'number' || !Number.isInteger(count) || count < 1 || count > allowed.maxPageSize) {
    throw invalidInput({ limit: `The limit must be a whole number from 1 to ${allowed.maxPageSize}` });
  }
  if (!isRecord(filter)) throw invalidInput({ filter: 'The filter must be an object' });
  const direction = sort.startsWith('-') ? -1 : 1;
  const conditions = Object.entries(filter).map(([name, wanted]) => condition(name, wanted, allowed.filter));
  if (after !== undefined && after !== null)
    conditions.push(beyond(readCursor(after, sort, field, schema), field, direction));
  return {
    conditions,
    sort: { [field]: direction, _id: direction },
    limit: count,
    cursorAfter: (record) =>
      Buffer.from(JSON.stringify([sort, record.get(field) ?? null, record.get('_id')])).toString('base64url'),
  };
}

function condition(name: string, wanted: unknown, allowed: readonly string[]): Filter {
  const refuse = (why: string): Error => invalidInput({ [`filter.${name}`]: why });
  if (!allowed.includes(name)) throw refuse(`Cannot filter by that. ${oneOf(allowed)}`);
  if (isScalar(wanted)) return { [name]: wanted };
  const parts = Object.entries(wanted as object).map(([operator, value]) => {
    const values = operator === 'in' ? [value].flat() : [value];
    if (!OPERATORS.includes(operator) || values.length > MAX_IN || !values.every(isScalar)) {
      throw refuse(`Give a value, or an object of ${OPERATORS.join(', ')}; "in" takes up to ${MAX_IN} values`);
    }
    return [`$${operator}`, operator === 'in' ? values : value];
  });
  return parts.length > 0 ? { [name]: Object.fromEntries(parts) } : {};
}

function readCursor(text: unknown, sort: string, field: string, schema: ModelSchema): [unknown, unknown] {
  try {
    const [madeFor, value, id] = JSON.parse(Buffer.from(text as string, 'base64url').toString());
    if (typeof text === 'string' && madeFor === sort && isScalar(value) && isScalar(id) && id !== null) {
      return [schema.path(field).cast(value), schema.path('_id').cast(id)];
    }
  } catch {
    // Refused below.
  }
  throw invalidInput({ after: 'That is not the "next" of a list with this sort' });
}

/** What sorts after a position. Records without the field come first in a rising order, and last in a falling one. */
function beyond([value, id]: [unknown, unknown], field: string, direction: 1 | -1): Filter {
  const further = direction === 1 ? '$gt' : '$lt';
  if (field === '_id') return { _id: { [further]: id } };
  const tied = { [field]: value, _id: { [further]: id } };
  if (value === null) return direction === 1 ? { $or: [tied, { [field]: { $ne: null } }] } : tied;
  return { $or: [tied, { [field]: { [further]: value } }, ...(direction === -1 ? [{ [field]: null }] : [])] };
}
