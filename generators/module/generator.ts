import Generator, { type BaseOptions } from 'yeoman-generator';
import { tidy, tidyForYo } from '../arguments.ts';
import { generateModule, type ModuleRequest } from './generate.ts';

export { generateModule, type ModuleRequest };

type Options = BaseOptions & Pick<ModuleRequest, 'resource' | 'pages' | 'plural' | 'force'>;

/** `yo app:module task title:string! done:boolean`. It asks only when it is given no name. */
export default class ModuleGenerator extends Generator<Record<string, unknown>, Options> {
  /** Words that yo took for the value of a flag. `--resource task` would otherwise lose the module's name. */
  readonly #flagValues: string[];
  #words: string[] = [];

  constructor(givenArgs: string[], givenOptions: Options) {
    const [args, options] = tidyForYo(givenArgs, givenOptions);
    const flags: unknown[] = [options.resource, options.force, options.pages];
    super(args, options, { customInstallTask: true });
    this.#flagValues = flags.filter((value) => typeof value === 'string').filter(Boolean);
    this.desc('Writes a module: a model, its routes, live pages and a test');
    this.argument('name', { type: String, required: false, description: 'Such as task or blog-post' });
    this.argument('fields', { type: Array, required: false, description: 'Such as title:string! owner:ref:User' });
    this.option('resource', { type: Boolean, description: 'Use the resource helper in place of a controller' });
    this.option('pages', { type: Boolean, default: true, description: '--no-pages writes only the server side' });
    this.option('plural', { type: String, description: 'The plural, where the usual one is wrong' });
    this.option('force', { type: Boolean, description: 'Overwrite files that differ' });
  }

  async prompting(): Promise<void> {
    this.#words = [...this.args.map(String), ...this.#flagValues];
    // The words that yo took go back to where they were typed.
    const typed = process.argv.map(tidy);
    if (this.#flagValues.length > 0) this.#words.sort((a, b) => typed.indexOf(a) - typed.indexOf(b));
    if (this.#words.length > 0 || !process.stdin.isTTY) return;
    const { name, fields } = await this.prompt<{ name: string; fields: string }>([
      { type: 'input', name: 'name', message: 'What is one record called?' },
      { type: 'input', name: 'fields', message: 'Its fields', default: 'title:string! content:text' },
    ]);
    this.#words = [name, ...fields.split(/\s+/).filter(Boolean)];
  }

  /** Not through Yeoman's file store, which asks about each clash in turn and may leave half a module. */
  writing(): void {
    const [name = '', ...fields] = this.#words;
    const { resource, pages, plural, force } = this.options;
    console.log(generateModule(this.destinationRoot(), { name, fields, resource, pages, plural, force }));
  }
}
