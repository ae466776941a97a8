import { existsSync } from 'node:fs';
import { join } from 'node:path';
import nunjucks from 'nunjucks';
import type { Settings } from '../../base/settings/schema.ts';

export type RenderMail = (template: string, data: object) => { text: string; html?: string };

/** Renders app/views/mail/<template>.text.njk as it is, and <template>.html.njk, if there is one, with autoescape. */
export function mailTemplates(settings: Settings): RenderMail {
  const folder = join(settings.root, 'app', 'views');
  // A loader keeps compiled templates, each tied to its environment, so the two cannot share one.
  const environment = (autoescape: boolean): nunjucks.Environment =>
    new nunjucks.Environment(new nunjucks.FileSystemLoader(folder, { noCache: settings.env !== 'production' }), {
      autoescape,
    });
  const [plain, escaping] = [environment(false), environment(true)];
  return (template, data) => {
    const context = { public: settings.public, ...data };
    const html = `mail/${template}.html.njk`;
    return {
      text: plain.render(`mail/${template}.text.njk`, context),
      html: existsSync(join(folder, html)) ? escaping.render(html, context) : undefined,
    };
  };
}
