import pluralize from 'pluralize';
import { Refusal } from '../refusal.ts';

/** One name in each of its spellings. */
export interface Name {
  kebab: string;
  camel: string;
  pascal: string;
  /** `blog post` */
  text: string;
  /** `Blog post` */
  label: string;
}

const MAX_LENGTH = 60;

const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** Reads `blog-post`, `BlogPost` and `blog_post` alike: `nameOf('BlogPost', 'module').kebab`. */
export function nameOf(given: string, kind: string): Name {
  if (!/^[a-z][a-z\d]*([-_ ][a-z\d]+)*$/i.test(given)) {
    throw new Refusal(
      `${JSON.stringify(given)} cannot be the name of a ${kind}. Start with a letter, and use only a to z, digits, "-" and "_". What users read can be changed afterwards, in client/locales/.`,
    );
  }
  if (given.length > MAX_LENGTH) throw new Refusal(`"${given}" is too long. Use at most ${MAX_LENGTH} characters.`);
  const words = given
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/([A-Z])([A-Z](?!s\b)[a-z])/g, '$1 $2')
    .toLowerCase()
    .split(/[-_ ]/);
  const pascal = words.map(capital).join('');
  const text = words.join(' ');
  return {
    kebab: words.join('-'),
    camel: words[0] + words.slice(1).map(capital).join(''),
    pascal,
    text,
    label: capital(text),
  };
}

/** The singular and the plural, from either: `formsOf('people')`. With a `plural`, both are taken as they are. */
export function formsOf(given: string, plural?: string): { one: Name; many: Name } {
  const name = nameOf(given, 'module');
  if (plural !== undefined) return { one: name, many: nameOf(plural, 'module') };
  // Words that pluralize would take for plurals, and cut short.
  const [, whole] = /^(.*\b(?:canvas|lens|bias|iris|cosmos))(?:es)?$/.exec(name.text) ?? [];
  if (whole) return { one: nameOf(whole, 'module'), many: nameOf(`${whole}es`, 'module') };
  const one = pluralize.singular(name.text).trim() || name.text;
  return { one: nameOf(one, 'module'), many: nameOf(pluralize.plural(one), 'module') };
}
