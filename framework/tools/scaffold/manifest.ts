import { isBuiltin } from 'node:module';
import { SetupError } from '../../base/setup-error.ts';
import { importsOf, isScript, type Template } from './template.ts';

type Table = Record<string, string>;

export interface Manifest {
  name: string;
  version: string;
  private?: boolean;
  type?: string;
  engines?: Table;
  scripts?: Table;
  ava?: unknown;
  dependencies?: Table;
  peerDependencies?: Table;
  devDependencies?: Table;
  allowScripts?: Record<string, boolean>;
}

/** The tools that a project runs. None of its files imports them, so they must be listed. */
const TOOLS = ['@biomejs/biome', '@types/node', 'ava', 'generator-app', 'typescript', 'yeoman-generator', 'yo'];
const FRAMEWORK_SCRIPTS = ['bench', 'bench:database', 'soak', 'fuzz', 'prepare'];
const AVA = {
  files: ['test/**/*.test.ts'],
  extensions: { ts: 'module' },
  nodeArguments: ['--import=tsx'],
  workerThreads: false,
  timeout: '5m',
  environmentVariables: { NODE_ENV: 'test' },
};

const packageOf = (specifier: string): string => specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/');

/**
 * A project's package.json. It depends on what its files import, at the versions that Sparkgap's own package.json
 * names, and on Sparkgap's peers, of which the two must share one copy.
 */
export function projectManifest(own: Manifest, template: Template, name: string, sparkgap: string): Manifest {
  const ranges: Table = { ...own.devDependencies, ...own.dependencies, ...own.peerDependencies, sparkgap };
  // Generated modules import zod, even where no file of the template does.
  const needed = new Set(['sparkgap', 'zod', ...Object.keys(own.peerDependencies ?? {})]);
  // ava loads tsx by its name, from the project's folder. Sparkgap's own declarations refer to passport-jwt's types.
  const forDevelopment = new Set([...TOOLS, 'tsx', '@types/passport-jwt']);
  for (const [path, content] of template) {
    for (const specifier of isScript(path) ? importsOf(String(content)) : []) {
      if (specifier.startsWith('.') || isBuiltin(specifier)) continue;
      const imported = packageOf(specifier);
      const types = `@types/${imported.replace('@', '').replace('/', '__')}`;
      if (ranges[types]) forDevelopment.add(types);
      if (ranges[imported]) (path.startsWith('test/') ? forDevelopment : needed).add(imported);
      else if (!ranges[types]) throw new SetupError(`${path} imports ${imported}, which Sparkgap does not depend on.`);
    }
  }
  const table = (names: string[]): Table =>
    Object.fromEntries(names.sort().flatMap((each) => (ranges[each] ? [[each, ranges[each]]] : [])));
  const scripts = Object.entries(own.scripts ?? {})
    .filter(([script]) => !FRAMEWORK_SCRIPTS.includes(script))
    .map(([script, command]) => [script, command.replaceAll('node bin/sparkgap.js', 'sparkgap')]);

  return {
    name,
    version: '0.1.0',
    private: true,
    type: 'module',
    engines: own.engines,
    scripts: Object.fromEntries(scripts),
    ava: AVA,
    dependencies: table([...needed]),
    devDependencies: table([...forDevelopment].filter((each) => !needed.has(each))),
    allowScripts: own.allowScripts,
  };
}
