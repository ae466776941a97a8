import type { Document } from 'mongoose';
import type { Typed } from '../../protocol/route-types.ts';
import type { Json } from '../../router/inferred.ts';
import type { Router } from '../../router/router.ts';
import type { Step } from '../../router/types.ts';
import { guarded } from './access.ts';
import { allowingBlanks } from './blanks.ts';
import { checkOptions } from './check-options.ts';
import { operations } from './operations.ts';
import type { AnyModel, Operation, ResourceOptions } from './options.ts';
import { updateInputOf } from './update-input.ts';
import { versionKeysOf } from './versions.ts';

type Comparison<Value> = { [Operator in 'ne' | 'gt' | 'gte' | 'lt' | 'lte']?: Value } & { in?: readonly Value[] };
type Element<Value> = Value extends readonly (infer Item)[] ? Item : Value;

export interface ListInput<Fields, Filtered extends keyof Fields, Sorted extends string> {
  filter?: { [Name in Filtered]?: Element<Fields[Name]> | Comparison<Element<Fields[Name]>> };
  sort?: Sorted | `-${Sorted}` | '_id' | '-_id';
  limit?: number;
  /** The `next` of the page before. */
  after?: string | null;
}

/** A populated reference is an object with the fields that were selected, or null once its record is gone. */
type Reference<Select> = { _id: string } & { [Name in Words<Select>]: string };
type Words<Text> = Text extends `${infer Word} ${infer Rest}` ? Word | Words<Rest> : Text & string;
type Shown<Fields, Populated> = {
  [Name in keyof Fields]: Name extends keyof Populated
    ? Fields[Name] extends unknown[]
      ? Reference<Populated[Name]>[]
      : Reference<Populated[Name]> | null
    : Fields[Name];
};

type Routes<Record, Input, Changes, List> =
  | Typed<'/list', List, { items: Record[]; next: string | null }, true>
  | Typed<'/create', Input, Record, false>
  | Typed<'/update/{id}', Changes & { __v?: number }, Record, false>
  | Typed<'/delete/{id}', unknown, Record, false>
  | Typed<'/{id}', unknown, Record, true>;

type FieldsOf<Record> = keyof Json<Record> & string;

/** These come from the document, since a client may write a field that it is never shown, such as a password. */
type WritableOf<Record> =
  | FieldsOf<Record>
  | {
      [Name in Exclude<keyof Record, keyof Document> & string]: Record[Name] extends (...values: never[]) => unknown
        ? never
        : Name;
    }[Exclude<keyof Record, keyof Document> & string];

/** What a client sends for a value: its JSON, with a subdocument's `_id` and defaults left to the server. */
type Given<Value> = Value extends readonly (infer Item)[]
  ? Given<Item>[]
  : Value extends object
    ? { [Key in keyof Value]?: Given<Value[Key]> }
    : Value;

/** In a merge patch, null removes any key. */
type Patch<Value> = Value extends readonly unknown[]
  ? Given<Value>
  : Value extends object
    ? { [Key in keyof Value]?: Patch<Value[Key]> | null }
    : Value;

/** An optional field, and a list, may be emptied. */
type Emptied<Value> = undefined extends Value ? null | '' : Value extends readonly unknown[] ? null : never;

type Body<Record, Writable, Merge = false> = {
  [Name in Writable & keyof Record]?:
    | (Merge extends true ? Patch<Json<Record[Name]>> : Given<Json<Record[Name]>>)
    | Emptied<Record[Name]>;
};

/**
 * A model's five routes, to mount under a prefix: `/list`, `/create`, `/update/{id}`, `/delete/{id}` and `/{id}`.
 *
 * ```ts
 * crossroads.mount('/task', resource(Task, {
 *   owner: 'user',
 *   access: { list: 'owner', read: 'owner', create: 'signedIn', update: 'owner', delete: 'owner' },
 *   writable: ['title', 'done'],
 * }));
 * ```
 */
export function resource<
  Record extends { $locals: unknown },
  Writable extends WritableOf<Record> = never,
  Filtered extends FieldsOf<Record> = never,
  Sorted extends FieldsOf<Record> = never,
  const Populated = unknown,
  Merge extends boolean = false,
>(
  model: { modelName: string; hydrate(raw: never): Record },
  options: ResourceOptions<NoInfer<Record>, NoInfer<WritableOf<Record>>, Writable, Filtered, Sorted> & {
    populate?: Populated;
    merge?: Merge;
  },
): (group: Router) => {
  routeTypes: Routes<
    Shown<Json<Record>, Populated>,
    Body<Record, Writable>,
    Body<Record, Writable, Merge>,
    ListInput<Json<Record>, Filtered, Sorted>
  >;
};
export function resource(given: object, loose: object): (group: Router) => unknown {
  const model = given as AnyModel;
  const options = loose as ResourceOptions<Document>;
  checkOptions(model, options);
  const { input, reuse } = options;
  const updateInput = updateInputOf(options, versionKeysOf(model.schema));
  const { load, loadForUpdate, validateUpdate, beforeList, ...own } = operations(model, options, updateInput);
  const steps = (name: Operation, loads: Step[], checks: Step[] = []): [...Step[], Step] => [
    ...guarded(options.access[name], loads, options.owner),
    ...checks,
    options.controllers?.[name] ?? own[name],
  ];
  const update = steps('update', loadForUpdate, updateInput.late && [validateUpdate]);
  return (group) =>
    group
      .addRoute('/list', steps('list', [], options.controllers?.list ? [] : beforeList), { read: true, reuse })
      .addRoute('/create', steps('create', []), { input: input && allowingBlanks(input) })
      .addRoute('/update/{id}', update, { input: updateInput.early })
      .addRoute('/delete/{id}', steps('delete', load))
      .addRoute('/{id}', steps('read', load), { read: true, reuse });
}
