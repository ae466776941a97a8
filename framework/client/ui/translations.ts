import { chunk } from './chunk.ts';
import { redraw } from './redraw.ts';
import { requireScope, scope } from './scope.ts';

/** A text for each of a language's plural categories. `zero`, if given, is used for 0 in every language. */
export type Plural = { [Form in Intl.LDMLPluralRule]?: string } & { other: string };

/** The dotted keys of a locale's file. */
export type TextKey<Texts> = {
  [Key in keyof Texts & string]: Texts[Key] extends string | Plural ? Key : `${Key}.${TextKey<Texts[Key]>}`;
}[keyof Texts & string];

/** The type for another locale's version of some texts. */
export type Translated<Texts> = {
  [Key in keyof Texts]: Texts[Key] extends string
    ? string
    : Texts[Key] extends Plural
      ? Plural
      : Translated<Texts[Key]>;
};

export interface Translations<Texts> {
  /** The first is the default, and has the texts that another lacks. */
  locales: readonly string[];
  /** The text in the page's locale, with each `{name}` filled in. `count` chooses the plural form. */
  t(key: TextKey<Texts>, values?: Record<string, string | number>): string;
  /** For a key that is only known at run time. */
  lookUp(key: string, values?: Record<string, string | number>): string | undefined;
  /** In a browser: changes the locale, and keeps the choice in a cookie for the server. */
  setLocale(locale: string): Promise<void>;
  load(locale: string): Promise<void>;
}

export const LOCALE_COOKIE = 'locale';

const FORM = /^(zero|one|two|few|many|other)$/;

/**
 * Texts by locale, each loaded when it is needed. The type argument is the default locale's module.
 *
 * ```ts
 * export const texts = translations<typeof import('./en.ts')>({ en: () => import('./en.ts'), de: () => import('./de.ts') });
 * texts.t('notes.count', { count: 2 }); // export const notes = { count: { one: '1 note', other: '{count} notes' } };
 * ```
 */
export function translations<Texts>(loaders: Record<string, () => Promise<object>>): Translations<Texts> {
  const locales = Object.keys(loaders);
  const [fallback = ''] = locales;
  // Only what is the same for every user is kept here. Which locale applies is up to the page.
  const loaded = new Map<string, Map<string, string | Plural>>();
  const plurals: Record<string, Intl.PluralRules> = {};
  let wanted: string;

  async function loadOne(locale: string): Promise<void> {
    const loader = locales.includes(locale) && loaders[locale];
    if (!loader) throw new RangeError(`There is no locale "${locale}", only ${locales.join(', ')}.`);
    if (!loaded.has(locale)) loaded.set(locale, new Map(flatten(await loader(), '')));
  }

  async function load(locale: string): Promise<void> {
    await Promise.all([loadOne(locale), loadOne(fallback)]);
  }

  function lookUp(key: string, values: Record<string, string | number> = {}): string | undefined {
    const chosen = scope()?.locale ?? fallback;
    const locale = loaded.get(chosen)?.has(key) ? chosen : fallback;
    let text = loaded.get(locale)?.get(key);
    if (typeof text === 'object') {
      const count = Number(values.count);
      plurals[locale] ??= new Intl.PluralRules(locale);
      text = (count === 0 && text.zero) || (text[plurals[locale].select(count)] ?? text.other);
    }
    return text?.replace(/\{(\w+)\}/g, (whole, name: string) =>
      Object.hasOwn(values, name) ? (values[name]?.toLocaleString(locale) ?? '') : whole,
    );
  }

  async function setLocale(locale: string): Promise<void> {
    const page = requireScope();
    wanted = locale;
    if (locales.includes(locale)) {
      // The cookie is set before the import. If a deploy has removed the chunk, the reload then keeps the choice.
      // biome-ignore lint/suspicious/noDocumentCookie: the Cookie Store API needs https
      document.cookie = `${LOCALE_COOKIE}=${locale}; Path=${page.base || '/'}; Max-Age=31536000; SameSite=Lax`;
      await chunk(load(locale));
    } else await load(locale);
    if (wanted !== locale) return;
    page.locale = document.documentElement.lang = locale;
    redraw();
  }

  return { locales, load, lookUp, setLocale, t: (key, values) => lookUp(key, values) ?? key };
}

function flatten(texts: object, prefix: string): [string, string | Plural][] {
  return Object.entries(texts).flatMap(([key, value]): [string, string | Plural][] =>
    typeof value === 'string' || ('other' in value && Object.keys(value).every((form) => FORM.test(form)))
      ? [[prefix + key, value]]
      : flatten(value, `${prefix}${key}.`),
  );
}
