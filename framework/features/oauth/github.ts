import { z } from 'zod';
import type { Settings } from '../../base/settings/schema.ts';
import { outsideApi } from '../api-client/outside-api.ts';
import { OutsideError } from '../api-client/outside-error.ts';
import type { Provider, ProviderProfile } from './provider.ts';

const User = z.object({ id: z.int(), login: z.string(), name: z.string().nullish(), email: z.string().nullish() });
const Emails = z.array(z.object({ email: z.string(), primary: z.boolean(), verified: z.boolean() }));

/**
 * GitHub, or with `url` a GitHub Enterprise server. Undefined while it has no settings.
 *
 * ```ts
 * server.oauth.use(githubProvider(server.settings.github));
 * ```
 */
export function githubProvider(settings: Settings['github']): Provider | undefined {
  const { clientId, clientSecret, scope = 'user:email' } = settings;
  if (!clientId || !clientSecret) return undefined;
  const site = (settings.url ?? 'https://github.com').replace(/\/+$/, '');
  const api = outsideApi({
    // An Enterprise server's tokens must never fall back to the public API.
    url: settings.apiUrl ?? (site === 'https://github.com' ? 'https://api.github.com' : `${site}/api/v3`),
    headers: { accept: 'application/vnd.github+json' },
    endpoints: { user: 'GET /user', emails: 'GET /user/emails?per_page=100' },
  });

  async function profile(token: string): Promise<ProviderProfile> {
    const user = User.parse(await api.user({ token }));
    // /user has only the public address, if there is one, and does not say whether it is verified.
    const emails = Emails.parse(await api.emails({ token }).catch(noneIfWithheld));
    const verified = emails.filter((each) => each.verified && !each.email.includes('@users.noreply.'));
    const best = verified.find((each) => each.primary) ?? verified[0] ?? emails.find((each) => each.primary);
    return {
      id: String(user.id),
      username: user.login,
      displayName: user.name ?? undefined,
      email: best?.email ?? user.email ?? undefined,
      emailVerified: best?.verified ?? false,
    };
  }

  const urls = { authorizationUrl: `${site}/login/oauth/authorize`, tokenUrl: `${site}/login/oauth/access_token` };
  return { name: 'github', label: 'GitHub', clientId, clientSecret, scope, profile, ...urls };
}

/** A token without the scope for addresses gets a 403 or a 404. A rate limit may be a 403 too, and is a failure. */
function noneIfWithheld(error: unknown): [] {
  if (!(error instanceof OutsideError) || (error.status !== 403 && error.status !== 404)) throw error;
  if (error.retryAfter !== undefined || /rate limit/i.test(JSON.stringify(error.body ?? ''))) throw error;
  return [];
}
