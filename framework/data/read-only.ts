import mongoose from 'mongoose';
import { isPlainObject } from '../protocol/inspect.ts';

type Forbid = (action: string) => never;
type Method = (...values: unknown[]) => unknown;

const words = (text: string): string[] => text.split(/\s+/);

/** The methods of Mongoose's documents that change nothing, and give a copy or no part of the document at all. */
const COPYING = words('toObject $toObject toJSON toBSON toString inspect equals model $model getChanges modifiedPaths');
/** The others that change nothing. One document's `equals` calls `$__getValue` on the other. */
const READING = words(`get $get $__getValue populated $populated $getPopulatedDocs $getAllSubdocs parent $parent
  ownerDocument $session isModified $isModified isDirectModified isSelected isDirectSelected isInit $isDefault $isEmpty
  $isValid`);
const CHANGING_A_COLLECTION = ['set', 'add', 'delete', 'clear'];
const BUILT_IN = [mongoose.Model, mongoose.Types.Subdocument, mongoose.Document].map(({ prototype }) => prototype);

/**
 * A view of an object, and of the plain objects, lists, Maps, Sets and documents within it. `forbid` is called at an
 * attempt to change one. An instance of any other class is given as it is, since a proxy would break its private
 * fields. `unwrap` sees each value first, and may give another in its place.
 */
export function readOnly<Value extends object>(root: Value, forbid: Forbid, unwrap: (value: object) => object): Value {
  // One object has one view, so that `includes` and `===` work among views.
  const views = new Map<object, object>();

  const viewOf = (given: unknown): unknown => {
    if (typeof given !== 'object' || given === null) return given;
    if (given instanceof Date) return new Date(given);
    const value = unwrap(given);
    // A proxy may not give a view in place of a frozen object's own value.
    if (!isViewable(value) || Object.isFrozen(value)) return value;
    if (!views.has(value)) views.set(value, new Proxy(value, handler));
    return views.get(value);
  };

  const documentMethod = (document: object, name: string, method: Method): Method => {
    if (COPYING.includes(name)) return method.bind(document);
    if (READING.includes(name)) return (...values) => viewOf(method.apply(document, values));
    return () => forbid(`call ${name}() on a document`);
  };

  const collectionMethod = (collection: Map<unknown, unknown> | Set<unknown>, key: string | symbol): Method => {
    if (CHANGING_A_COLLECTION.includes(key as string)) return () => forbid(`call ${key as string}() on a Map or a Set`);
    const isLookUp = key === 'get' || key === 'has' || !(key in Map.prototype || key in Set.prototype);
    if (isLookUp) return (...values) => viewOf((Reflect.get(collection, key) as Method).apply(collection, values));
    // The other methods walk the values, so they get a copy that holds views.
    const copy =
      collection instanceof Map
        ? new Map(Array.from(collection, ([name, item]) => [name, viewOf(item)]))
        : new Set(Array.from(collection, viewOf));
    return (Reflect.get(copy, key) as Method).bind(copy);
  };

  const handler: ProxyHandler<object> = {
    get(target, key) {
      const value: unknown = Reflect.get(target, key);
      if (typeof value !== 'function') return isFixed(target, key, value) ? value : viewOf(value);
      if (key === 'constructor') return value;
      if (target instanceof Map || target instanceof Set) return collectionMethod(target, key);
      const isBuiltIn = target instanceof mongoose.Document && typeof key === 'string' && isMongooses(key);
      // Any other method is called on the view, which notices what it changes.
      return isBuiltIn ? documentMethod(target, key, value as Method) : value;
    },
    set: (_target, key) => forbid(`set "${String(key)}"`),
    defineProperty: (_target, key) => forbid(`set "${String(key)}"`),
    deleteProperty: (_target, key) => forbid(`delete "${String(key)}"`),
    setPrototypeOf: () => forbid('change a prototype'),
  };
  return Object.isFrozen(root) ? root : new Proxy<Value>(root, handler);
}

function isViewable(value: object): boolean {
  const isContainer = Array.isArray(value) || value instanceof Map || value instanceof Set;
  return isContainer || isPlainObject(value) || value instanceof mongoose.Document;
}

function isFixed(target: object, key: string | symbol, value: unknown): boolean {
  const descriptor = typeof value === 'object' ? Reflect.getOwnPropertyDescriptor(target, key) : undefined;
  return descriptor?.writable === false && !descriptor.configurable;
}

const isMongooses = (name: string): boolean => BUILT_IN.some((prototype) => Object.hasOwn(prototype, name));
