import { spawnSync } from 'node:child_process';
import { relative } from 'node:path';
import { SetupError } from '../../../base/setup-error.ts';
import { createProject } from '../../scaffold/create.ts';
import type { Invocation } from '../command.ts';

export async function run({ root, values: [folder = ''], flags }: Invocation): Promise<void> {
  const { name, title, from } = flags as Record<string, string | undefined>;
  const project = await createProject(root, { folder, name, title, from, sample: !flags['no-sample'] });
  console.log(`Wrote the project to ${project}`);

  if (!flags['no-install']) {
    const { status } = spawnSync(process.execPath, ['scripts/install.js'], { cwd: project, stdio: 'inherit' });
    if (status !== 0) {
      throw new SetupError(`The project is written, but not installed. Run "npm install" in ${project} to finish.`);
    }
  }
  const path = relative(root, project);
  const steps = [path && `cd ${quoted(path.startsWith('..') ? project : path)}`, 'npm run start-dev'].filter(Boolean);
  console.log(`\nTo run it:\n${steps.map((step) => `  ${step}`).join('\n')}`);
  console.log('\nTo add a module:\n  npx sparkgap generate module task title:string! done:boolean');
}

function quoted(path: string): string {
  if (/^[\w/][\w./-]*$/.test(path)) return path;
  return process.platform === 'win32' ? `"${path}"` : `'${path.replace(/^-/, './-').replaceAll("'", "'\\''")}'`;
}
