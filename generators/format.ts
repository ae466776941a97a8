import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Refusal } from './refusal.ts';

function findBiome(root: string): string | undefined {
  try {
    return createRequire(join(root, 'package.json')).resolve('@biomejs/biome/bin/biome');
  } catch {
    return undefined;
  }
}

/**
 * The files as the project's own Biome lays them out, or undefined where it has none. Line breaks and the order of
 * imports depend on the names, so no template can have them right. It works on copies: `format(root, files)`.
 */
export function format(root: string, files: ReadonlyMap<string, string>): Map<string, string> | undefined {
  const biome = findBiome(root);
  const config = ['biome.json', 'biome.jsonc'].map((name) => join(root, name)).find(existsSync);
  if (!biome || !config) return undefined;
  const folder = mkdtempSync(join(tmpdir(), 'sparkgap-format-'));
  try {
    for (const [path, text] of files) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), text);
    }
    const flags = ['--write', '--linter-enabled=false', '--vcs-enabled=false', '--reporter=github'];
    const args = [biome, 'check', ...flags, `--config-path=${config}`, ...files.keys()];
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });
    if (status !== 0) {
      const [cause] = `${stdout}\n${stderr}`.replaceAll(`${folder}/`, '').trim().split('\n');
      throw new Refusal(
        `Biome could not format the new files. Put right what "npm run lint" reports. It said: ${cause}`,
      );
    }
    return new Map([...files.keys()].map((path) => [path, readFileSync(join(folder, path), 'utf8')]));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
