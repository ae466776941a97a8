import { currentPage, type TextKey, translations } from 'sparkgap/ui';

type Texts = typeof import('./locales/en.ts');
export type Key = TextKey<Texts>;

/** The first locale is the default, and fills in for any text that another lacks. */
export const texts = translations<Texts>({
  en: () => import('./locales/en.ts'),
  de: () => import('./locales/de.ts'),
});

export const { t } = texts;

/** Each language under its own name. */
export const LANGUAGES: Record<string, string> = { en: 'English', de: 'Deutsch' };

/** A message in the user's language, if the locale's `server` section has it as it is or with `{n}` for its number. */
export function explain(message: string): string {
  const [number = ''] = /-?\d[\d,]*(\.\d+)?/.exec(message) ?? [];
  const n = Number(number.replaceAll(',', ''));
  return (
    texts.lookUp(`server.${message}`) ?? texts.lookUp(`server.${message.replace(number, '{n}')}`, { n }) ?? message
  );
}

const dateFormats: Record<string, Intl.DateTimeFormat> = {};

/** Making a format takes far longer than using it, and a list has a date in each row. */
export function formatDate(given: string | Date): string {
  const { locale } = currentPage();
  const date = new Date(given);
  dateFormats[locale] ??= new Intl.DateTimeFormat(locale, { dateStyle: 'medium' });
  return Number.isNaN(date.getTime()) ? String(date) : dateFormats[locale].format(date);
}
