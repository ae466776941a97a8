import mongoose from 'mongoose';
import { isHidden, storedPath, typeAt } from '../../data/schema-fields.ts';
import { invalidInput } from '../../protocol/errors.ts';
import { isRecord } from '../../protocol/inspect.ts';
import { type Cursor, readCursor } from './cursor.ts';
import type { AnyModel, Filter } from './options.ts';
import type { Direction } from './order.ts';
import { checkScalar, isScalar, objectIn } from './values.ts';

const OPERATORS = ['ne', 'gt', 'gte', 'lt', 'lte', 'in'];
const MAX_IN = 100;

export interface Allowed {
  filter: readonly string[];
  sort: readonly string[];
  pageSize: number;
  maxPageSize: number;
}

/** A client's request for a page, checked. Mongoose casts the values of its conditions, none of which is an object. */
export interface Listing {
  conditions: Filter[];
  /** The sort as the client wrote it, and as a stored path and a direction. */
  sort: string;
  field: string;
  direction: Direction;
  limit: number;
  after: Cursor | undefined;
}

const oneOf = (names: readonly string[]): string =>
  names.length > 0 ? `Choose from ${names.join(', ')}` : 'No field allows it';

/** The stored path of a field that a list may use. A discriminator that is defined after the resource may hide it. */
function usablePath(name: string, allowed: readonly string[], model: AnyModel): string | undefined {
  if (!allowed.includes(name)) return undefined;
  const path = storedPath(model, name);
  return isHidden(model.schema, path) ? undefined : path;
}

export function readListing(data: unknown, allowed: Allowed, model: AnyModel): Listing {
  const { filter = {}, sort = '-_id', limit = allowed.pageSize, after } = objectIn(data);
  const name = typeof sort === 'string' ? sort.replace(/^-/, '') : '';
  const field = name === '_id' ? name : usablePath(name, allowed.sort, model);
  if (typeof sort !== 'string' || !field) throw invalidInput({ sort: `Cannot sort by that. ${oneOf(allowed.sort)}` });
  const count = typeof limit === 'string' ? Number(limit) : limit;
  if (typeof count !== 'number' || !Number.isInteger(count) || count < 1 || count > allowed.maxPageSize) {
    throw invalidInput({ limit: `The limit must be a whole number from 1 to ${allowed.maxPageSize}` });
  }
  if (!isRecord(filter)) throw invalidInput({ filter: 'The filter must be an object' });
  return {
    conditions: Object.keys(filter).map((key) => condition(key, filter[key], allowed.filter, model)),
    sort,
    field,
    direction: sort.startsWith('-') ? -1 : 1,
    limit: count,
    after: after === undefined || after === null ? undefined : readCursor(after, sort, field, model),
  };
}

function condition(name: string, wanted: unknown, allowed: readonly string[], model: AnyModel): Filter {
  const refuse = (why: string): Error => invalidInput({ [`filter.${name}`]: why });
  const path = usablePath(name, allowed, model);
  if (!path) throw refuse(`Cannot filter by that. ${oneOf(allowed)}`);
  const shape = `Give a value, or an object of ${OPERATORS.join(', ')}; "in" takes up to ${MAX_IN} values`;
  if (Array.isArray(wanted)) throw refuse(shape);
  const type = typeAt(model.schema, path);
  const isObject = type?.instance === 'Map' || type?.instance === 'Embedded';
  const checked = (value: unknown, operator = 'in'): unknown => {
    if (!isScalar(value)) throw refuse(shape);
    if (isObject && (value !== null || !['in', 'ne'].includes(operator))) throw refuse('That can only be null or not');
    if (type) checkScalar(type.getEmbeddedSchemaType() ?? type, value, `filter.${name}`);
    return value;
  };
  const comparison = ([operator, value]: [string, unknown]): [string, unknown] => {
    const values = Array.isArray(value) ? value : [value];
    if (!OPERATORS.includes(operator) || values.length > MAX_IN) throw refuse(shape);
    return [`$${operator}`, operator === 'in' ? values.map((each) => checked(each)) : checked(value, operator)];
  };
  const parts = isRecord(wanted) ? Object.entries(wanted).map(comparison) : undefined;
  if (parts?.length === 0) return {};
  return { [path]: parts ? mongoose.trusted(Object.fromEntries(parts)) : checked(wanted) };
}
