import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import nunjucks from 'nunjucks';
import type { Settings } from '../../base/settings/schema.ts';

/** The templates of account mail, and their layout. An app's file of the same name takes the place of one. */
const BUILT_IN_VIEWS = fileURLToPath(new URL('./views', import.meta.url));

export interface Draft {
  /** `welcome` is app/views/mail/welcome.text.njk, and welcome.html.njk if there is one. */
  template: string;
  /** Unless given, it is rendered from welcome.subject.njk. */
  subject?: string;
  /** The reader's language. `de-AT` takes the templates in mail/de-AT/, or else in mail/de/, or else in mail/. */
  locale?: string;
  /** For the templates, which also get `public`, `subject` and `locale`. */
  data?: object;
}

export type RenderMail = (draft: Draft) => { subject: string; text: string; html?: string };

/** Renders the subject and the text of a mail as they are, and its HTML with autoescape. */
export function mailTemplates(settings: Settings): RenderMail {
  const folders = [join(settings.root, 'app', 'views'), BUILT_IN_VIEWS];
  // A loader keeps compiled templates, each tied to its environment, so the two cannot share one.
  const environment = (autoescape: boolean): nunjucks.Environment =>
    new nunjucks.Environment(new nunjucks.FileSystemLoader(folders, { noCache: settings.env !== 'production' }), {
      autoescape,
    });
  const [plain, escaping] = [environment(false), environment(true)];

  /** The index of the first folder that has the file, or Infinity. */
  function rank(name: string): number {
    const index = folders.findIndex((folder) => existsSync(join(folder, name)));
    return index < 0 ? Infinity : index;
  }
  const exists = (name: string): boolean => rank(name) < Infinity;

  return ({ template, subject: givenSubject, locale: wanted, data }) => {
    const nameOf = (part: string, locale?: string): string =>
      `mail/${locale ? `${locale}/` : ''}${template}.${part}.njk`;
    const localeFor = (part: string) => fallbacksOf(wanted).find((each) => exists(nameOf(part, each)));
    const locale = localeFor('text');
    const [text, html] = [nameOf('text', locale), nameOf('html', locale)];
    const values = { public: settings.public, locale, ...data };

    const subjectFile = nameOf('subject', localeFor('subject'));
    if (givenSubject === undefined && !exists(subjectFile)) {
      throw new TypeError(`The mail "${template}" needs a "subject", or the file app/views/${subjectFile}.`);
    }
    const subject = (givenSubject ?? plain.render(subjectFile, values).trim()).replace(/\p{Cc}+/gu, ' ');
    const context = { subject, ...values };
    // Most readers see only the HTML, so the built-in HTML would hide a text that the app has put in its place.
    const hasHtml = exists(html) && rank(html) <= rank(text);
    return { subject, text: plain.render(text, context), html: hasHtml ? escaping.render(html, context) : undefined };
  };
}

/** `de-AT`, then `de`. A locale may come from a user and becomes part of a path, so any other text counts as none. */
function fallbacksOf(locale = ''): string[] {
  const [whole, language] = /^([a-z]{2,3})(?:[-_][a-z\d]{1,8}){0,4}$/i.exec(locale) ?? [];
  return whole && language ? [whole, language.toLowerCase()] : [];
}
