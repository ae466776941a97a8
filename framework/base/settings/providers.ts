import { z } from 'zod';
import { SetupError } from '../setup-error.ts';
import { VARIABLES } from './variables.ts';

const text = z.string({ error: 'must be text' }).min(1, { error: 'must not be empty' }).optional();
const url = z
  .string({ error: 'must be text' })
  .refine((value) => /^https?:\/\/[^/@]+(\/|$)/i.test(value) && URL.canParse(value), {
    error: 'must be a URL such as https://example.com/path',
  })
  .optional();

const client = { clientId: text, clientSecret: text, scope: text };

export const github = z.strictObject({ ...client, url, apiUrl: url }).prefault({});

export const oauth = z
  .strictObject({ ...client, authorizationUrl: url, tokenUrl: url, profileUrl: url, label: text })
  .prefault({});

const NEEDED = {
  github: ['clientId', 'clientSecret'],
  oauth: ['clientId', 'clientSecret', 'authorizationUrl', 'tokenUrl', 'profileUrl'],
};

/** A provider has all that it needs, or none of it. */
export function checkProviders(settings: Record<keyof typeof NEEDED, Record<string, unknown>>): void {
  for (const section of ['github', 'oauth'] as const) {
    const variableOf = (key: string): string | undefined =>
      Object.keys(VARIABLES).find((name) => VARIABLES[name]?.[0] === `${section}.${key}`);
    const given = NEEDED[section].find((key) => settings[section][key]);
    const missing = NEEDED[section].filter((key) => !settings[section][key]).map(variableOf);
    if (given && missing.length > 0) {
      throw new SetupError(`${variableOf(given)} is set, so ${missing.join(', ')} must be set too.`);
    }
  }
}
