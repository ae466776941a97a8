/** How a client's types follow from the server's routes. Nothing here exists at run time. */

/** One route: its pattern, what it takes, and its reply as JSON delivers it. */
export interface RouteType {
  pattern: string;
  /** The paths that the pattern could match. */
  path: string;
  input: unknown;
  reply: unknown;
  read: boolean;
}

export type Typed<Pattern extends string, Input, Reply, Read extends boolean> = {
  pattern: Pattern;
  path: PathsOf<Pattern>;
  input: Input;
  reply: Reply;
  read: Read;
};

type PathsOf<Pattern extends string> = string extends Pattern
  ? string
  : Pattern extends `${infer Head}{${infer Name}}${infer Tail}`
    ? `${PathsOf<Head>}${Name extends `?${string}` ? '?' : ''}${string}${PathsOf<Tail>}`
    : Pattern extends `${infer Head}:?${string}:`
      ? PathsOf<Head> | `${PathsOf<Head>}?${string}`
      : Pattern extends `${infer Head}/:${string}:${infer Tail}`
        ? `${Head}${'' | `/${string}`}${PathsOf<Tail>}`
        : Pattern extends `${infer Head}:${string}:${infer Tail}`
          ? `${Head}${string}${PathsOf<Tail>}`
          : Pattern;

/** One element for each slash. */
type Slashes<Text extends string> = Text extends `${string}/${infer Rest}` ? [0, ...Slashes<Rest>] : [];

type Fitting<Route, Path extends string> = Route extends RouteType
  ? Path extends Route['path']
    ? Route
    : never
  : never;

/** `${string}` also matches a slash, where `{value}` does not. Rest, optional and query values have no fixed depth. */
type SameDepth<Route, Path extends string> = Route extends RouteType
  ? Slashes<Path> extends Slashes<Route['pattern']>
    ? Route
    : never
  : never;

type AnyDepth<Route> = Route extends { pattern: `${string}${'*' | ':' | '?'}${string}` } ? Route : never;

type Or<First, Second> = [First] extends [never] ? Second : First;

type Best<Routes, Path extends string> = Or<
  Extract<Routes, { pattern: Path }>,
  Or<SameDepth<Routes, Path>, AnyDepth<Routes>>
>;

/** The route that a path leads to: one that spells it out, or else one whose values fit it. */
export type RouteAt<Routes extends RouteType, Path extends string> = string extends Routes['pattern']
  ? Routes
  : Path extends unknown
    ? Extract<Best<Fitting<Routes, Path>, Path>, RouteType>
    : never;

export type ReadRoutes<Routes extends RouteType> = Routes extends { read: false } ? never : Routes;

type Depth = [never, 0, 1, 2, 3];

/** The dotted paths within a reply, to four levels. Lists are looked through. */
export type FieldOf<Value, Levels extends number = 4> = unknown extends Value
  ? string
  : Levels extends 0
    ? never
    : Value extends readonly (infer Item)[]
      ? FieldOf<Item, Levels>
      : Value extends object
        ? { [Key in keyof Value & string]: Key | `${Key}.${FieldOf<Value[Key], Depth[Levels]>}` }[keyof Value & string]
        : never;

type HeadOf<Field> = Field extends `${infer Head}.${string}` ? Head : Field;
type Within<Field, Key> = Field extends `${Key & string}.${infer Rest}` ? Rest : never;

/** A reply with only the fields named, or all of it where none is. */
export type Trimmed<Value, Field extends string> = [Field] extends [never]
  ? Value
  : Value extends readonly (infer Item)[]
    ? Trimmed<Item, Field>[]
    : Value extends object
      ? {
          [Key in keyof Value as Key & HeadOf<Field>]: Key extends Field
            ? Value[Key]
            : Trimmed<Value[Key], Within<Field, Key>>;
        }
      : Value;

declare const hiddenMark: unique symbol;

/**
 * The type of a field that clients never get, for a model that is declared with an interface: `pin: Hidden<string>`.
 */
export type Hidden<Value> = (unknown extends Value ? Record<string, unknown> : Value) & {
  readonly [hiddenMark]?: true;
};

type HasMark<Value> = unknown extends Value
  ? false
  : [Value] extends [never]
    ? false
    : typeof hiddenMark extends keyof Value
      ? true
      : false;

/** Whether a field's type has the mark, on itself or on its items. */
export type IsHidden<Value> =
  HasMark<NonNullable<Value>> extends true
    ? true
    : NonNullable<Value> extends readonly (infer Item)[]
      ? HasMark<Item>
      : false;
