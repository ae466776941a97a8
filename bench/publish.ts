import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chart } from './chart.ts';
import { ROOT } from './compile.ts';
import { report } from './report.ts';
import { Summary } from './summary.ts';

const PAGE = join(ROOT, 'docs', 'benchmarks.md');
/** Every round behind the page's figures, so that one part can be measured again without the others. */
const ROUNDS = join(ROOT, 'bench', 'figures.json');

export function published(): Summary {
  if (!existsSync(ROUNDS))
    throw new Error('There are no figures to keep for the other parts. Use --write without --only.');
  return new Summary(JSON.parse(readFileSync(ROUNDS, 'utf8')));
}

/** Rewrites the manual's figures and its chart. */
export function publish(summary: Summary): void {
  const text = report(summary);
  writeFileSync(
    PAGE,
    readFileSync(PAGE, 'utf8').replace(/(## Figures\n).*?(\n## )/s, (_, head, next) => `${head}\n${text}\n${next}`),
  );
  writeFileSync(join(ROOT, 'docs', 'benchmarks.svg'), chart(summary));
  writeFileSync(ROUNDS, JSON.stringify(summary));
  execFileSync('npx', ['biome', 'format', '--write', PAGE, ROUNDS], { cwd: ROOT });
}
