/** dotenv passes over what it cannot read, without a word. This finds those lines. */
import { parse } from 'dotenv';
import { VARIABLES } from './variables.ts';

/** A problem quotes nothing from the file: any part of a broken line may be a secret. */
export interface Fault {
  line: number;
  problem: string;
}

/** A value in quotes, which may run over several lines, and nothing after it but a comment. */
const QUOTED = /^(['"`])(?:\\\1|(?!\1)[\s\S])*\1(?=[^\S\n]*(?:#.*)?(?:\n|$))/;

/** The lines of a `.env` file that dotenv ignores, or reads in a way that their writer will not have meant. */
export function dotenvFaults(text: string): Fault[] {
  const lines = text.split('\n');
  const faults: Fault[] = [];
  const settings = new Map<string, { line: number; value: string | undefined }>();
  for (let index = 0; index < lines.length; index++) {
    const [written, line] = [lines[index] as string, index + 1];
    if (/^\s*(#|$)/.test(written)) continue;
    const name = nameOn(written);
    if (name === undefined) {
      faults.push({ line, problem: 'this cannot be read, and is ignored. Write NAME=value, or begin it with "#"' });
      continue;
    }
    const value = written.slice(written.search(/[=:]/) + 1).trimStart();
    const quoted = /^['"`]/.test(value) ? QUOTED.exec([value, ...lines.slice(line)].join('\n'))?.[0] : undefined;
    const further = quoted?.split('\n').slice(1) ?? [];
    index += further.length;
    const problem = quoted === undefined ? unquotedProblem(value) : swallowedSetting(further, line);
    if (problem) faults.push({ line, problem });

    const [earlier, read] = [settings.get(name), parse(lines.slice(line - 1, index + 1).join('\n'))[name]];
    if (earlier?.value && earlier.value !== read) {
      faults.push({
        line,
        problem: `this ${read ? 'replaces' : 'empties'} what line ${earlier.line} sets. Remove one`,
      });
    }
    settings.set(name, { line, value: read });
  }
  return faults;
}

const nameOn = (line: string): string | undefined => Object.keys(parse(line))[0];

function unquotedProblem(value: string): string | undefined {
  if (/^['"`]/.test(value)) return 'the value begins with a quote, but does not end with one. Close it at the end';
  if (/^[‘’‚“”„«]/.test(value)) return 'the curly quotes are read as a part of the value. Use straight ones';
  if (/^([^#]*[^\s#])?#\S/.test(value)) return 'the value ends at "#", which begins a comment. Put it in quotes';
  if (value.includes('\0')) return 'the value holds a zero byte. Save the whole file as UTF-8';
  return undefined;
}

/** A quote that was left open is closed by a later line's, and the settings between them become a part of its value. */
function swallowedSetting(further: string[], line: number): string | undefined {
  const at = further.findIndex((each) => Object.hasOwn(VARIABLES, nameOn(each) ?? ''));
  return at < 0 ? undefined : `the quoted value runs on over line ${line + at + 1}, which is lost. Close the quote`;
}
