import { basename, join, resolve } from 'node:path';
import type { z } from 'zod';
import { isRecord } from '../../protocol/inspect.ts';
import { findModules, importModule } from '../app-files.ts';
import { SetupError } from '../setup-error.ts';
import { applyDotenv, type Environment } from './dotenv.ts';
import { checkProviders } from './providers.ts';
import { type Config, configSchema, type Settings } from './schema.ts';
import { VARIABLES } from './variables.ts';

export type { Environment };

type Tree = Record<string, unknown>;

/**
 * config/env/all.ts, extended by the file for NODE_ENV, then by `.env` and the environment, then by `overrides`.
 * What `.env` sets is added to `environment`, so that the app's own code finds it there.
 */
export async function loadSettings(
  root: string,
  overrides: Config = {},
  environment: Environment = process.env,
): Promise<Settings> {
  applyDotenv(join(root, '.env'), environment);
  const env = environment.NODE_ENV?.trim() || 'development';
  const layers = [await configFile(root, 'all'), await configFile(root, env), ...variables(environment), overrides];
  const config = layers.reduce<Tree>(extend, {});
  const checked = configSchema.safeParse(config, { reportInput: true });
  if (!checked.success) throw new SetupError(describe(checked.error.issues[0] as z.core.$ZodIssue, environment));

  const settings = checked.data;
  checkProviders(settings);
  if (settings.redisUrl && !settings.jwtSecret) {
    throw new SetupError('JWT_SECRET is required when REDIS_URL is set, so that every node accepts the same tokens.');
  }
  const address = settings.appUrl ? new URL(settings.appUrl) : undefined;
  return {
    ...settings,
    basePath: settings.basePath ?? address?.pathname.replace(/\/$/, '') ?? '',
    origins: address ? [...settings.origins, address.origin] : settings.origins,
    env,
    root: resolve(root),
    dataDir: resolve(root, settings.dataDir),
    host: settings.host ?? (env === 'production' ? undefined : '127.0.0.1'),
  };
}

async function configFile(root: string, name: string): Promise<Tree> {
  const file = findModules(root, 'config/env').find((path) => basename(path).slice(0, -3) === name);
  if (!file) return {};
  const { path, exports } = await importModule(root, file);
  if (!isRecord(exports.default)) throw new SetupError(`${path} must export an object: export default { port: 3000 }`);
  return exports.default;
}

/** An empty variable counts as unset, as a blank line in a deployment form would have it. */
function variables(environment: Environment): Tree[] {
  return Object.entries(VARIABLES).flatMap(([name, [path, read]]) => {
    const value = environment[name]?.trim();
    return value ? [path.split('.').reduceRight((inner, key) => ({ [key]: inner }), read(value)) as Tree] : [];
  });
}

const isTree = (value: unknown): value is Tree => isRecord(value) && Object.getPrototypeOf(value) === Object.prototype;

function extend(base: Tree, layer: Tree): Tree {
  const merged = { ...base };
  for (const [key, value] of Object.entries(layer)) {
    const earlier = merged[key];
    if (value !== undefined) merged[key] = isTree(earlier) && isTree(value) ? extend(earlier, value) : value;
  }
  return merged;
}

function describe(issue: z.core.$ZodIssue, environment: Environment): string {
  const path = issue.path.filter((part) => typeof part === 'string');
  if (issue.code === 'unrecognized_keys') {
    return `"${[...path, issue.keys[0]].join('.')}" in config/env/ is not a setting. Put the app's own under "app".`;
  }
  const setting = path.join('.');
  const variable = Object.keys(VARIABLES).find((name) => VARIABLES[name]?.[0] === setting && environment[name]?.trim());
  // A URL may hold a password.
  const given = /url|secret|cdn/i.test(setting) ? '' : `, not ${JSON.stringify(issue.input)}`;
  return `${variable ?? `"${setting}" in config/env/`} ${issue.message}${given}.`;
}
