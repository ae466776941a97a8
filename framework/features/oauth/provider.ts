import { z } from 'zod';
import type { Settings } from '../../base/settings/schema.ts';
import { outsideApi } from '../api-client/outside-api.ts';

/** Who a provider says that someone is. */
export interface ProviderProfile {
  /** Never changes, and is never given to another: so not a username. */
  id: string;
  username?: string;
  displayName?: string;
  email?: string;
  emailVerified: boolean;
}

export interface Provider {
  /** In its URLs, and in users' records. */
  name: string;
  /** On its buttons. */
  label: string;
  clientId: string;
  clientSecret: string;
  authorizationUrl: string;
  tokenUrl: string;
  scope: string;
  profile(accessToken: string): Promise<ProviderProfile>;
}

export interface ProviderTokens {
  accessToken: string;
  refreshToken?: string;
  /** Milliseconds since the epoch, if the provider said. */
  expiresAt?: number;
}

const id = z
  .union([z.string().min(1).max(255), z.int()])
  .optional()
  .catch(undefined);
const text = z.string().optional().catch(undefined);
const UserInfo = z.object({
  sub: id,
  id,
  preferred_username: text,
  username: text,
  login: text,
  name: text,
  email: text,
  email_verified: z.unknown().optional(),
});

/**
 * Any provider, by its URLs. Its profile is read as OpenID Connect's userinfo. Undefined while it has no settings.
 *
 * ```ts
 * server.oauth.use(genericProvider(server.settings.oauth));
 * ```
 */
export function genericProvider(settings: Settings['oauth'], name = 'oauth'): Provider | undefined {
  const { clientId, clientSecret, authorizationUrl, tokenUrl, profileUrl } = settings;
  if (!clientId || !clientSecret || !authorizationUrl || !tokenUrl || !profileUrl) return undefined;
  const { label = new URL(authorizationUrl).hostname, scope = 'openid profile email' } = settings;
  const api = outsideApi({ url: profileUrl, endpoints: { profile: 'GET' } });
  async function profile(token: string): Promise<ProviderProfile> {
    const info = UserInfo.safeParse(await api.profile({ token })).data;
    const subject = info?.sub ?? info?.id;
    if (!info || subject === undefined) throw new Error('The profile has neither "sub" nor "id"');
    return {
      id: String(subject),
      username: info.preferred_username ?? info.username ?? info.login,
      displayName: info.name,
      email: info.email,
      emailVerified: info.email_verified === true || info.email_verified === 'true',
    };
  }
  return { name, label, clientId, clientSecret, authorizationUrl, tokenUrl, scope, profile };
}
