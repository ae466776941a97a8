import mongoose from 'mongoose';
import { Refusal } from '../refusal.ts';
import { type Name, nameOf } from './names.ts';

const TYPES = ['string', 'text', 'number', 'boolean', 'date', 'ref'] as const;

export interface Field {
  name: string;
  label: string;
  type: (typeof TYPES)[number];
  required: boolean;
  /** The model that a `ref` points to, as it was typed. */
  model?: string;
}

const DEFAULT_FIELDS = ['title:string!', 'content:text'];

/** Names that would compile or run wrongly as fields. Each key is the reason that the refusal gives. */
const RESERVED: Record<string, string> = {
  'every module has it already': 'id user created',
  "the client's models use it":
    'bind dirty isDirty fill receive reset out on off once emit textOf saved expected accept restore ' +
    'isNew isSaving conflicts keepMine create update delete',
  'a record with it would pass for a promise': 'then',
  'in a locale it marks a plural': 'other',
  "a control of that name would hide a member of the page's form":
    'parentNode firstChild nextSibling appendChild insertBefore removeChild querySelector',
  'Mongoose uses it': `${Object.keys(Reflect.get(mongoose.Schema, 'reserved')).join(' ')} schema db modelName baseModelName`,
};

/** Reads arguments such as `parseFields(['title:string!', 'owner:ref:User'], module)`. */
export function parseFields(given: readonly string[], module: Name): Field[] {
  const fields = (given.length > 0 ? given : DEFAULT_FIELDS).map((text) => parseField(text, module));
  const twice = fields.find(({ name }, index) => fields.findIndex((other) => other.name === name) < index);
  if (twice) throw new Refusal(`The field "${twice.name}" is given twice.`);
  return fields;
}

function parseField(text: string, module: Name): Field {
  const required = text.endsWith('!');
  const [given = '', typeName = 'string', model, ...extra] = text
    .replace(/!$/, '')
    .split(':')
    .map((part) => part.trim());
  const { camel, pascal, label } = nameOf(given, 'field');
  // A name in camel case stays as it was typed, so `avatarURL` is not made `avatarUrl`.
  const name = /^[a-z][a-zA-Z\d]*$/.test(given) ? given : camel;
  const type = TYPES.find((each) => each === typeName.toLowerCase());
  if (!type) {
    throw new Refusal(`"${text}" has the unknown type "${typeName}". The types are ${TYPES.join(', ')}:Model.`);
  }
  if (type === 'ref' && !model) throw new Refusal(`"${text}" names no model. Write it as ${name}:ref:User.`);
  if (extra.length > 0 || (type !== 'ref' && model !== undefined)) {
    throw new Refusal(`"${text}" has a part too many. Write name:type or name:ref:Model, with "!" last if required.`);
  }
  const reason =
    Object.keys(RESERVED).find((each) => RESERVED[each]?.split(' ').includes(name)) ??
    (name in mongoose.Model.prototype ? 'Mongoose uses it' : undefined);
  if (reason) throw new Refusal(`The field name "${name}" is reserved: ${reason}. Try "${module.camel}${pascal}".`);
  return { name, label, type, required, model };
}
