import { STATUS_CODES } from 'node:http';
import type { ErrorRequestHandler, RequestHandler } from 'express';
import { type Message, networkOf, RequestError, type Services, type SignedInUser, type Spark } from 'sparkgap';
import { User } from '../models/user.model.ts';
import type { ProviderInput } from '../schemas/provider.schema.ts';
import { link, userFor } from './provider-users.ts';

const BY_ADDRESS = { name: 'oauth by address', times: 60, seconds: 600 };

type SignedIn = Spark<{ user: SignedInUser }>;

export function list(spark: Spark): { name: string; label: string }[] {
  return spark.server.oauth.providers;
}

export async function mine(
  spark: SignedIn,
): Promise<{ name: string; label: string; linked: boolean; account: string }[]> {
  const user = await User.findById(spark.request.user._id).select('providers');
  return spark.server.oauth.providers.map((provider) => {
    const entry = user?.providers?.find(({ name }) => name === provider.name);
    return { ...provider, linked: Boolean(entry), account: entry?.account ?? '' };
  });
}

export function beginLink(spark: SignedIn, { data }: Message<ProviderInput>): { path: string } {
  return { path: spark.server.oauth.linkPath(spark, data.provider, data.next) };
}

export async function unlink(spark: SignedIn, { data }: Message<ProviderInput>): Promise<void> {
  const others = spark.server.oauth.providers.map(({ name }) => name).filter((name) => name !== data.provider);
  // One write checks and removes, so two at once cannot each count on the other's provider.
  const { matchedCount } = await User.updateOne(
    { _id: spark.request.user._id, $or: [{ password: { $exists: true } }, { 'providers.name': { $in: others } }] },
    { $pull: { providers: { name: data.provider } } },
  );
  if (matchedCount === 0) throw new RequestError('conflict', 'This is your only way to sign in. Set a password first.');
}

export function callback({ oauth, accounts, rateLimits }: Services): RequestHandler {
  return async (request, response) => {
    await rateLimits.spend(BY_ADDRESS, networkOf(request.ip ?? ''));
    const arrival = await oauth.finish(request, response);
    if (arrival.linkTo) await link(arrival, { _id: arrival.linkTo._id });
    else await accounts.signInBrowser(request, response, await userFor(arrival));
    response.redirect(arrival.next);
  };
}

export const showFailure: ErrorRequestHandler = (error, _request, response, next) => {
  if (!(error instanceof RequestError)) return next(error);
  const { status, message, retryAfter } = error;
  if (retryAfter) response.set('Retry-After', String(retryAfter));
  response.status(status).render('error', { status, title: STATUS_CODES[status], message });
};
