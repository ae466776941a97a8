/** The app's own fields in the sign-up form. Their names and types come from `signUpFields` on the server. */
import type m from 'mithril';
import type { Input } from '../index.ts';
import type { FormState } from '../ui/index.ts';

type AppInput = Omit<Input<'/auth/signup'>, 'username' | 'email' | 'password' | 'locale'>;

/** As for `field`, whose other attributes go on the control. */
interface Control {
  label: m.Children;
  [attribute: string]: unknown;
}

/** A control gives text, so for any other value it must be of the type that gives that, or have a `parse`. */
type Source<Value> =
  | { parse(text: string): Value }
  | ([Value] extends [boolean] ? { type: 'checkbox' } : never)
  | ([Value] extends [number] ? { type: 'number' } : never)
  | ([Value] extends [string] ? { type?: 'text' | 'textarea' | 'select' | 'date' | 'email' | 'tel' | 'url' } : never);

/** A function for each field, which runs at each draw, so that its label follows the language. */
export type SignUpFields = { [Name in keyof AppInput]: () => Control & Source<NonNullable<AppInput[Name]>> };

type AnyControl = Control & { type?: string; parse?(text: string): unknown };

const controlsOf = (fields: object = {}): [name: string, control: AnyControl][] =>
  Object.entries(fields).map(([name, describe]: [string, () => AnyControl]) => [name, describe()]);

export function drawFields(fields: SignUpFields | undefined, field: FormState['field']): m.Children {
  return controlsOf(fields).map(([name, { parse: _, ...control }]) => field({ ...control, name }));
}

/** A control that was left empty sends nothing, and the server's schema says whether that will do. */
export function readFields(fields: SignUpFields | undefined, values: Record<string, string>): AppInput {
  function read(text: string | undefined, { type, parse }: AnyControl): unknown {
    if (type === 'checkbox' && !parse) return text !== undefined;
    if (!text) return undefined;
    return parse ? parse(text) : type === 'number' ? Number(text) : text;
  }
  return Object.fromEntries(
    controlsOf(fields).map(([name, control]) => [name, read(values[name], control)]),
  ) as AppInput;
}
