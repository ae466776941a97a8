import type { Request } from 'express';
import OAuth2Strategy from 'passport-oauth2';
import { z } from 'zod';
import type { Clock } from '../../base/clock.ts';
import { outsideApi } from '../api-client/outside-api.ts';
import { OutsideError } from '../api-client/outside-error.ts';
import type { Provider, ProviderProfile, ProviderTokens } from './provider.ts';

export interface Grant {
  profile: ProviderProfile;
  tokens: ProviderTokens;
}

/** passport-oauth2 tells its kinds of store apart by how many arguments they take. This is the kind for PKCE. */
export interface PkceStore<State> {
  store(request: Request, verifier: string, state: State, meta: unknown, done: (error: null, id: string) => void): void;
  verify(request: Request, id: string, done: (error: null, verifier: string | false) => void): void;
}

const TokenResponse = z.object({
  access_token: z.string().min(1),
  refresh_token: z.string().optional().catch(undefined),
  expires_in: z.coerce.number().positive().optional().catch(undefined),
});
type TokenResponse = z.output<typeof TokenResponse>;

/** An OAuth error's code, such as `invalid_grant`. The description beside it may quote what we sent. */
export function errorCodeOf(answer: unknown): string {
  const { error } = Object(answer) as { error?: unknown };
  return typeof error === 'string' && /^[a-z_]{1,50}$/.test(error) ? error : 'no reason given';
}

/** Passport's strategy, whose "user" is a `Grant`. */
export class ProviderStrategy<State> extends OAuth2Strategy {
  constructor(provider: Provider, store: PkceStore<State>, clock: Clock) {
    const { clientId: clientID, clientSecret, authorizationUrl: authorizationURL, tokenUrl: tokenURL } = provider;
    const options = { clientID, clientSecret, authorizationURL, tokenURL, scope: provider.scope, pkce: true };
    super(
      { ...options, store: store as unknown as OAuth2Strategy.StateStore },
      (
        accessToken: string,
        _refresh: string,
        answer: TokenResponse,
        _none: unknown,
        done: OAuth2Strategy.VerifyCallback,
      ) => {
        const expiresAt = answer.expires_in && clock.now() + answer.expires_in * 1000;
        const tokens = { accessToken, refreshToken: answer.refresh_token, expiresAt };
        provider.profile(accessToken).then((profile) => done(null, { profile, tokens } satisfies Grant), done);
      },
    );
    // passport-oauth2's own token request has no deadline, and loses the reason for an error that comes with a 200.
    // `_oauth2` is the protected member that it offers to subclasses.
    const exchange = (code: string, params: object, done: (...outcome: unknown[]) => void): void => {
      exchangeCode(provider, { ...params, code }).then(
        (answer) => done(null, answer.access_token, answer.refresh_token, answer),
        done,
      );
    };
    Object.assign(this._oauth2, { getOAuthAccessToken: exchange });
  }
}

async function exchangeCode({ tokenUrl, clientId, clientSecret }: Provider, params: object): Promise<TokenResponse> {
  const body = new URLSearchParams({ ...params, client_id: clientId, client_secret: clientSecret });
  const answer = await outsideApi({ url: tokenUrl, endpoints: { token: 'POST' } })
    .token({ body })
    .catch((error: unknown) => {
      if (error instanceof OutsideError && (error.status === 400 || error.status === 401)) return error.body;
      throw error;
    });
  const checked = TokenResponse.safeParse(answer);
  if (!checked.success) throw new Error(`The provider gave no token: ${errorCodeOf(answer)}`);
  return checked.data;
}
