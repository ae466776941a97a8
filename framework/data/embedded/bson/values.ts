import { randomBytes } from 'node:crypto';

/**
 * A BSON value with nothing lost. A `number` is always an int32 and a `bigint` an int64. Documents are Maps, because
 * a plain object reorders keys such as "2" and treats "__proto__" specially. `undefined` means a missing field.
 */
export type Value = null | boolean | string | number | bigint | Double | Raw | Value[] | Doc;
export type Doc = Map<string, Value>;
export type Maybe = Value | undefined;

export const TYPES = {
  double: 1,
  string: 2,
  object: 3,
  array: 4,
  binData: 5,
  undefined: 6,
  objectId: 7,
  bool: 8,
  date: 9,
  null: 10,
  regex: 11,
  dbPointer: 12,
  javascript: 13,
  symbol: 14,
  javascriptWithScope: 15,
  int: 16,
  timestamp: 17,
  long: 18,
  decimal: 19,
  maxKey: 127,
  minKey: 255,
} as const;

const TYPE_NAMES = new Map<number, string>(Object.entries(TYPES).map(([name, type]) => [type, name]));

export class Double {
  readonly value: number;
  constructor(value: number) {
    this.value = value;
  }
}

/** Every other type, kept as the bytes it came in. */
export class Raw {
  readonly type: number;
  readonly bytes: Buffer;
  constructor(type: number, bytes: Buffer) {
    this.type = type;
    this.bytes = bytes;
  }
}

export function typeOf(value: Value): number {
  if (typeof value === 'string') return TYPES.string;
  if (typeof value === 'number') return TYPES.int;
  if (typeof value === 'boolean') return TYPES.bool;
  if (typeof value === 'bigint') return TYPES.long;
  if (value === null) return TYPES.null;
  if (value instanceof Raw) return value.type;
  if (value instanceof Double) return TYPES.double;
  return Array.isArray(value) ? TYPES.array : TYPES.object;
}

export function typeName(value: Maybe): string {
  if (value === undefined) return 'missing';
  return TYPE_NAMES.get(typeOf(value)) ?? 'unknown';
}

export function isDoc(value: Maybe): value is Doc {
  return value instanceof Map;
}

/** The value if it is a Raw of that type. */
export function rawOf(value: Maybe, type: keyof typeof TYPES): Raw | undefined {
  return value instanceof Raw && value.type === TYPES[type] ? value : undefined;
}

/** The text of a string, or of a value of the deprecated type symbol. */
export function textOf(value: Maybe): string | undefined {
  return typeof value === 'string' ? value : rawOf(value, 'symbol')?.bytes.subarray(4, -1).toString();
}

export function isNullish(value: Maybe): value is null | undefined {
  return value === null || value === undefined;
}

/** Builds a document from fixed field names, leaving out those that are undefined. */
export function doc(fields: Record<string, Maybe> = {}): Doc {
  const result: Doc = new Map();
  for (const name in fields) {
    const value = fields[name];
    if (value !== undefined) result.set(name, value);
  }
  return result;
}

export function firstKey(value: Doc): string {
  return value.keys().next().value ?? '';
}

export function clone<T extends Value>(value: T): T {
  if (Array.isArray(value)) return value.map(clone) as T;
  return isDoc(value) ? (new Map([...(value as Doc)].map(([name, item]) => [name, clone(item)])) as T) : value;
}

export function date(milliseconds: number | bigint): Raw {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigInt64LE(BigInt(milliseconds));
  return new Raw(TYPES.date, bytes);
}

export function millisecondsOf(value: Maybe): number | undefined {
  const raw = rawOf(value, 'date');
  return raw && Number(raw.bytes.readBigInt64LE());
}

export function binary(data: Buffer, subtype = 0): Raw {
  const bytes = Buffer.concat([Buffer.from([0, 0, 0, 0, subtype]), data]);
  bytes.writeInt32LE(data.length);
  return new Raw(TYPES.binData, bytes);
}

/**
 * An id of the seconds, then the fraction of the second, then random bytes. The clock is monotonic, so later ids are
 * greater.
 */
export function newObjectId(): Raw {
  const bytes = randomBytes(12);
  const now = performance.timeOrigin + performance.now();
  bytes.writeUInt32BE(Math.floor(now / 1000));
  bytes.writeUIntBE(Math.floor((now % 1000) * 16_000), 4, 3);
  return new Raw(TYPES.objectId, bytes);
}

/** A value as an error message shows it. */
export function show(value: Maybe): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 200 ? `${value.slice(0, 200)}…` : value);
  if (Array.isArray(value)) return `[ ${value.slice(0, 20).map(show).join(', ')} ]`;
  if (isDoc(value)) return `{ ${[...value].map(([name, item]) => `${name}: ${show(item)}`).join(', ')} }`;
  if (value instanceof Double) return String(value.value);
  if (!(value instanceof Raw)) return String(value);
  if (value.type === TYPES.date) return `new Date(${millisecondsOf(value)})`;
  return `${value.type === TYPES.objectId ? 'ObjectId' : typeName(value)}('${value.bytes.toString('hex', 0, 64)}')`;
}
