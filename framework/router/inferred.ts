/** What the types of `addRoute`'s arguments say about a route. Nothing here exists at run time. */
import type { IsHidden, RouteType, Typed } from '../protocol/route-types.ts';
import type { Schema } from './input.ts';
import type { Query } from './path.ts';
import type { Params } from './pattern.ts';
import type { Sent } from './types.ts';

/** A Mongoose document, known by its shape since the router does not import Mongoose. */
type Stored = { $locals: unknown; $isValid(path: string): boolean };

/** What a document has beside its fields and methods. */
type Machinery = `$${string}` | 'id' | 'db' | 'schema' | 'collection' | 'errors' | 'isNew' | 'baseModelName';

type Callable = (...values: never[]) => unknown;

type SentKey<Key, Value> = Key extends symbol
  ? never
  : [Value] extends [Callable]
    ? unknown extends Value
      ? Key
      : never
    : IsHidden<Value> extends true
      ? never
      : Key;

type Fields<Value> = { [Key in keyof Value as SentKey<Key, Value[Key]>]: Json<Value[Key]> };

/** A value as JSON delivers it: a Date, a BigInt or an ObjectId is a string, and a document is its open fields. */
export type Json<Value> = unknown extends Value
  ? unknown
  : Value extends string | number | boolean | null | undefined
    ? Value
    : Value extends bigint | RegExp
      ? string
      : Value extends Stored
        ? Fields<Omit<Value, Machinery>>
        : Value extends readonly (infer Item)[] | ReadonlySet<infer Item>
          ? Json<Item>[]
          : Value extends ReadonlyMap<string | number, infer Item>
            ? Record<string, Json<Item>>
            : Value extends { toJSON(): infer Converted }
              ? Json<Converted>
              : Fields<Value>;

/** A step that returns nothing may have replied with anything. */
export type ReplyOf<Result> =
  Promise<Awaited<Result>> extends Promise<void> ? unknown : Json<Unwrapped<Awaited<Result>>>;

type Unwrapped<Result> = Result extends Sent<infer Data> ? Data : Result;

/** The result of a step that a chain does not have. */
export type Absent = '(no such step)';

/** The last of these results that is not `Absent`. */
export type LastOf<Results> = Results extends [...infer Earlier, infer Last]
  ? [Absent, Last] extends [Last, Absent]
    ? [unknown] extends [Last]
      ? Last
      : LastOf<Earlier>
    : Last
  : never;

export type InputOf<Given> = Given extends Schema<infer Input, unknown> ? Input : unknown;
export type OutputOf<Given> = Given extends Schema<unknown, infer Output> ? Output : unknown;

type Named<Id, Missing> = Id extends `?${infer Name}`
  ? { [Key in Name]: Query | Missing }
  : { [Key in Id extends `${infer Name}*` ? Name : Id & string]: string | Missing };

/** `message.params` for a pattern. */
export type ParamsOf<Pattern extends string> = Pattern extends `${infer Head}{${infer Id}}${infer Tail}`
  ? ParamsOf<Head> & Named<Id, never> & ParamsOf<Tail>
  : Pattern extends `${string}:${infer Id}:${infer Tail}`
    ? Named<Id, undefined> & ParamsOf<Tail>
    : Params;

export type Prefixed<Prefix extends string, Routes> = Routes extends RouteType
  ? Typed<`${Prefix}${Routes['pattern']}`, Routes['input'], Routes['reply'], Routes['read']>
  : never;
