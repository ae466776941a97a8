import type { Schema, SchemaType } from 'mongoose';
import type { Value } from '../values.ts';
import { CellError, type CellType, type Notation, readCell } from './cells.ts';

const BY_INSTANCE = new Map<string, CellType>([
  ['String', 'string'],
  ['Number', 'number'],
  ['Int32', 'int'],
  ['BigInt', 'long'],
  ['Double', 'double'],
  ['Decimal128', 'decimal'],
  ['Boolean', 'boolean'],
  ['Date', 'date'],
  ['ObjectId', 'objectid'],
  ['UUID', 'uuid'],
  ...['Array', 'Map', 'Embedded', 'DocumentArrayElement', 'Buffer'].map((name): [string, CellType] => [name, 'json']),
]);

const loosely = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');

/** What the models of one collection, its discriminators included, say about the types of its fields. */
export class ModelTypes {
  readonly #schemas: Schema[];

  constructor(schemas: Schema[]) {
    this.#schemas = schemas;
  }

  get exist(): boolean {
    return this.#schemas.length > 0;
  }

  has(path: string): boolean {
    return this.#at(path) !== undefined || this.#isNested(path);
  }

  /** The field that a column's heading stands for. People write "Display name" for `displayName`. */
  fieldFor(heading: string): string {
    if (this.has(heading)) return heading;
    const alike = new Set<string>();
    for (const schema of this.#schemas) {
      schema.eachPath((path, { options }) => {
        const names: string[] = [path, options.alias ?? []].flat();
        // A column "id" is usually another system's, and does not belong in `_id`.
        if (!path.startsWith('_') && names.some((name) => loosely(name) === loosely(heading))) alike.add(path);
      });
    }
    return alike.size === 1 ? ([...alike][0] as string) : heading;
  }

  /** Undefined for a field that is Mixed, or that no model has. */
  typeOf(path: string): CellType | undefined {
    return this.#isNested(path) ? 'json' : BY_INSTANCE.get(this.#at(path)?.instance ?? '');
  }

  /** Undefined if no model gives the field a type. */
  isArray(path: string): boolean | undefined {
    return this.typeOf(path) && this.#at(path)?.instance === 'Array';
  }

  /** Reads a cell that holds a whole array or subdocument. */
  readCompound(path: string, text: string, notation: Notation): Value {
    // In an array's column, a single value becomes a list of one. Text with a separator may be several values, so it
    // must be JSON.
    if (this.isArray(path) && !/^\s*\[|[,;|\n]/.test(text)) return [this.#typed(`${path}.0`, text.trim(), notation)];
    const value = readCell('json', text, notation);
    const fits = this.isArray(path) ? Array.isArray(value) : typeof value === 'object' && !Array.isArray(value);
    if (!fits && value !== null)
      throw new CellError(`is not the ${this.isArray(path) ? 'array' : 'object'} that the model has`);
    return this.#typed(path, value, notation);
  }

  /** JSON has no dates or ids, so its strings get the types that the model gives them. */
  #typed(path: string, value: Value, notation: Notation): Value {
    if (Array.isArray(value)) return value.map((item) => this.#typed(`${path}.0`, item, notation));
    if (value instanceof Map) {
      return new Map([...value].map(([key, item]) => [key, this.#typed(`${path}.${key}`, item, notation)]));
    }
    const type = this.typeOf(path);
    if (typeof value !== 'string' || !type) return value;
    return type === 'json' ? this.readCompound(path, value, notation) : readCell(type, value, notation);
  }

  #at(path: string): SchemaType | undefined {
    return this.#schemas.map((schema) => schema.path(path)).find(Boolean);
  }

  #isNested(path: string): boolean {
    return this.#schemas.some((schema) => schema.pathType(path) === 'nested');
  }
}
