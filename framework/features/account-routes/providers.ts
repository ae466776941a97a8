/** Signing in through OAuth providers, and linking and unlinking them. */
import { STATUS_CODES } from 'node:http';
import type { ErrorRequestHandler, RequestHandler } from 'express';
import { networkOf } from '../../base/network.ts';
import { RequestError } from '../../protocol/errors.ts';
import type { Services } from '../../router/services.ts';
import type { Spark } from '../../router/types.ts';
import type { Context } from './context.ts';
import { OAUTH_BY_ADDRESS } from './limits.ts';
import { findOrCreateUser, linkIdentity } from './provider-users.ts';
import type { Checked, ProviderInput } from './schemas.ts';
import type { SignedIn } from './users.ts';

export function providerControllers({ User }: Context) {
  return {
    list(spark: Spark): { name: string; label: string }[] {
      return spark.server.oauth.providers;
    },

    async mine(spark: SignedIn): Promise<{ name: string; label: string; linked: boolean; account: string }[]> {
      const user = await User.findById(spark.request.user._id).select('providers');
      return spark.server.oauth.providers.map((provider) => {
        const entry = user?.providers?.find(({ name }) => name === provider.name);
        return { ...provider, linked: Boolean(entry), account: entry?.account ?? '' };
      });
    },

    beginLink(spark: SignedIn, { data }: Checked<typeof ProviderInput>): { path: string } {
      return { path: spark.server.oauth.linkPath(spark, data.provider, data.next) };
    },

    async unlink(spark: SignedIn, { data }: Checked<typeof ProviderInput>): Promise<void> {
      const others = spark.server.oauth.providers.map(({ name }) => name).filter((name) => name !== data.provider);
      // One write both checks and removes. Otherwise two requests at once could each count on the other's provider.
      const { matchedCount } = await User.updateOne(
        { _id: spark.request.user._id, $or: [{ password: { $exists: true } }, { 'providers.name': { $in: others } }] },
        { $pull: { providers: { name: data.provider } } },
      );
      if (matchedCount === 0) {
        throw new RequestError('conflict', 'This is your only way to sign in. Set a password first.');
      }
    },
  };
}

/** Receives the browser that a provider has sent back. */
export function oauthCallback(context: Context, server: Services): RequestHandler {
  const { oauth, accounts, rateLimits } = server;
  return async (request, response) => {
    await rateLimits.spend(OAUTH_BY_ADDRESS, networkOf(request.ip ?? ''));
    const arrival = await oauth.finish(request, response);
    if (arrival.linkTo) await linkIdentity(context.User, arrival, { _id: arrival.linkTo.id });
    else await accounts.signInBrowser(request, response, await findOrCreateUser(context, server, arrival));
    response.redirect(arrival.next);
  };
}

/** The message of a `RequestError` is meant for the user, so it is shown in production too, whatever its status. */
export const showOAuthFailure: ErrorRequestHandler = (error, _request, response, next) => {
  if (!(error instanceof RequestError)) return next(error);
  const { status, message, retryAfter } = error;
  if (retryAfter) response.set('Retry-After', String(retryAfter));
  response.status(status).render('error', { status, title: STATUS_CODES[status], message });
};
