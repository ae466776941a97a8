import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import Generator, { type BaseOptions } from 'yeoman-generator';
import { tidyForYo } from '../arguments.ts';

interface Answers {
  folder?: string;
  name?: string;
  title?: string;
  from?: string;
  sample?: boolean;
  install?: boolean;
}

const COMMAND = fileURLToPath(new URL('../../bin/sparkgap.js', import.meta.url));

/** `yo app` asks its questions, and leaves the rest to `sparkgap new`. `yo app notes` asks nothing. */
export default class AppGenerator extends Generator<Record<string, unknown>, BaseOptions & Answers> {
  #answers: Answers = {};

  constructor(args: string[], options: BaseOptions & Answers) {
    super(...tidyForYo(args, options));
    this.desc('Write a new Sparkgap project');
    this.argument('folder', { type: String, required: false, description: 'A new or empty folder' });
    this.option('name', { type: String, description: "The package's name. The folder's unless given" });
    this.option('title', { type: String, description: 'What the pages call the app' });
    this.option('from', { type: String, description: 'Where to get Sparkgap: a tarball, folder, git URL or version' });
    this.option('sample', { type: Boolean, description: '--no-sample leaves the sample out' });
    this.option('install', { type: Boolean, description: '--no-install only writes the files' });
  }

  async prompting(): Promise<void> {
    const { folder, name, title, from, sample, install, skipInstall } = this.options;
    const given: Answers = { folder, name, title, from, sample, install: skipInstall ? false : install };
    this.#answers = given;
    if (folder !== undefined) return;
    const questions = [
      { name: 'folder', type: 'input', message: 'Which folder should hold the project?', default: 'my-app' },
      { name: 'title', type: 'input', message: "What is its title? (The folder's name if left empty)" },
      { name: 'sample', type: 'confirm', message: 'Include the sample articles?', default: true },
      { name: 'install', type: 'confirm', message: 'Install the dependencies now?', default: true },
    ] as const;
    const answers = await this.prompt<Answers>(questions.filter((question) => given[question.name] === undefined));
    this.#answers = { ...given, ...answers, title: title ?? (answers.title || undefined) };
  }

  writing(): void {
    const { folder = '', sample, install, ...texts } = this.#answers;
    const flags = Object.entries(texts).flatMap(([flag, value]) => (value === undefined ? [] : [`--${flag}=${value}`]));
    if (sample === false) flags.push('--no-sample');
    if (install === false) flags.push('--no-install');
    const options = { cwd: this.contextRoot, stdio: 'inherit' } as const;
    // The command has said what was wrong.
    if (spawnSync(process.execPath, [COMMAND, 'new', ...flags, '--', folder], options).status !== 0)
      process.exitCode = 1;
  }
}
