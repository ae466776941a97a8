/** What Mongoose's schemas declare, as filters for the keys of a record. */
import type { Schema } from 'mongoose';
import { EVERY_KEY, type KeyFilter } from '../../protocol/values.ts';
import { schemaInternals } from '../mongoose-internals.ts';
import {
  containersIn,
  type Field,
  hasHiddenForm,
  isReference,
  itemOf,
  keysOf,
  kindOf,
  rootOf,
} from '../schema-fields.ts';

/** Leaves out the keys of these names, at any depth. */
export function withoutNames(names: () => ReadonlySet<string>): KeyFilter {
  const filter: KeyFilter = { below: (key) => (names().has(key) ? undefined : filter) };
  return filter;
}

/**
 * Leaves out what the schemas hide and lets through what they declare openly. Any other key is left to `undeclared`.
 */
export class SchemaFilter implements KeyFilter {
  /** The objects and Maps that declare the keys of this level. Two models of one collection give two, for example. */
  readonly #containers: Field[];
  readonly #undeclared: KeyFilter;
  /** Filled on first use, since a schema may contain itself. */
  #declared: Map<string, KeyFilter | undefined> | undefined;
  #mapValues: { filter: KeyFilter | undefined } | undefined;
  #variants: { key: string; filters: Map<unknown, SchemaFilter> } | null | undefined;

  static of(schemas: Iterable<Schema>, undeclared: KeyFilter): SchemaFilter {
    return new SchemaFilter(containersIn(Array.from(schemas, rootOf)), undeclared);
  }

  private constructor(containers: Field[], undeclared: KeyFilter) {
    this.#containers = containers;
    this.#undeclared = undeclared;
  }

  below(key: string): KeyFilter | undefined {
    this.#declared ??= this.#readKeys();
    const filter = this.#declared.get(key);
    if (filter || this.#declared.has(key)) return filter;
    return this.#mapValues ? this.#mapValues.filter : this.#undeclared.below(key);
  }

  /** Where the record names its discriminator, what the other discriminators declare does not apply to it. */
  narrowedTo(record: object): SchemaFilter {
    if (this.#variants === undefined) this.#variants = this.#readVariants();
    return this.#variants?.filters.get((record as Record<string, unknown>)[this.#variants.key]) ?? this;
  }

  #readKeys(): Map<string, KeyFilter | undefined> {
    const mapValues = this.#containers.filter((each) => kindOf(each) === 'map').map(itemOf);
    if (mapValues.length > 0) this.#mapValues = { filter: this.#filterFor(mapValues) };
    const fields = new Map<string, Field[]>();
    for (const [key, field] of this.#containers.flatMap(keysOf)) fields.set(key, [...(fields.get(key) ?? []), field]);
    return new Map(Array.from(fields, ([key, same]) => [key, this.#filterFor(same)]));
  }

  /** The filter below a key that all these fields declare. If any of them hides it, it is hidden. */
  #filterFor(fields: Field[]): KeyFilter | undefined {
    if (fields.some(hasHiddenForm)) return undefined;
    const containers = containersIn(fields);
    if (containers.length > 0) return new SchemaFilter(containers, this.#undeclared);
    // Populating a reference puts another model's record there.
    return fields.some(isReference) ? this.#undeclared : EVERY_KEY;
  }

  #readVariants(): { key: string; filters: Map<unknown, SchemaFilter> } | null {
    const mappings = this.#containers.map(({ schema, path }) => {
      const mapping = path ? undefined : schemaInternals(schema).discriminatorMapping;
      return mapping?.isRoot ? undefined : mapping;
    });
    const named = mappings.filter((mapping) => mapping !== undefined);
    const filters = named.map(({ value }): [unknown, SchemaFilter] => {
      const own = this.#containers.filter((_, index) => !mappings[index] || mappings[index].value === value);
      return [value, new SchemaFilter(own, this.#undeclared)];
    });
    return named[0] ? { key: named[0].key, filters: new Map(filters) } : null;
  }
}
