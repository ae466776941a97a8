import type { Invocation } from '../command.ts';
import { runGenerator } from '../generators.ts';

/** `sparkgap generate module task title:string!`: what `yo app:module` does, without yo. */
export function run({ root, values: [name, ...fields], flags }: Invocation): Promise<void> {
  const { resource, plural, force } = flags;
  const request = { name, fields, resource, plural, force, pages: !flags['no-pages'] };
  return runGenerator('module/generate.ts', 'generateModule', root, request);
}
