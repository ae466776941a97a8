/** The files in which a project differs from Sparkgap's own repository. */
import { SetupError } from '../../base/setup-error.ts';
import type { Template } from './template.ts';

const GENERATORS = ['app', 'module'];

export const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

export function projectFiles(template: Template, title: string): Record<string, string> {
  const text = (path: string): string => String(template.get(path));
  return {
    '.gitignore': text('.gitignore').replace(/^\/lib\/\r?\n/m, ''),
    'README.md': readme(title),
    'config/env/all.ts': retitle(text('config/env/all.ts'), title),
    'tsconfig.json': tsconfig(text('tsconfig.json')),
    // yo finds generators by this name. They stay in the package, and so follow its upgrades.
    'generators/package.json': json({
      name: 'generator-app',
      version: '0.1.0',
      private: true,
      type: 'module',
      keywords: ['yeoman-generator'],
    }),
    ...Object.fromEntries(
      GENERATORS.map((name) => [
        `generators/${name}/index.js`,
        `export { default } from 'sparkgap/generators/${name}';\n`,
      ]),
    ),
  };
}

function retitle(code: string, title: string): string {
  const place = /(?<=\btitle: )'Sparkgap'/;
  if (!place.test(code))
    throw new SetupError(`The template's config/env/all.ts has no "title: 'Sparkgap'" to replace.`);
  // The formatter wants the quote that needs fewer escapes.
  const quote = title.split("'").length > title.split('"').length ? '"' : "'";
  return code.replace(place, () => quote + title.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`) + quote);
}

function tsconfig(text: string): string {
  const { paths: _, ...compilerOptions } = JSON.parse(text).compilerOptions;
  const config = json({ compilerOptions, include: ['app', 'client', 'config'] });
  // The formatter keeps a short list on one line.
  return config.replace(/\[\s+([^\]]*?)\s+\]/g, (_list, items: string) => `[${items.replace(/\s+/g, ' ')}]`);
}

const readme = (title: string): string => `# ${title}

A Sparkgap app. It needs Node 20.19 or later. The manual is in \`node_modules/sparkgap/docs/\`.

\`\`\`sh
npm run start-dev   # runs it, and follows your saves
npm test
npm run lint && npm run typecheck
npm run bundle      # writes a .tar.gz to deploy
npx sparkgap generate module task title:string! done:boolean
\`\`\`

| Folder    | Holds                                          |
| --------- | ---------------------------------------------- |
| \`app/\`    | Routes, controllers, models, schemas and views |
| \`client/\` | Pages, components and texts                    |
| \`config/\` | Settings, middleware and ways to sign in       |
| \`public/\` | Styles and images                              |
| \`test/\`   | Tests, which ava runs                          |
`;
