/** The tokens that providers have issued, which are stored encrypted in each user's record. */
import type { Services } from '../../router/services.ts';
import type { ProviderTokens } from '../oauth/provider.ts';
import { checkModel, type UserModel, type Users } from './users.ts';

/**
 * A user's tokens for a provider, with which to call its API. Never send them to a client.
 *
 * ```ts
 * const tokens = await providerTokens(spark.server, User, spark.request.user.id, 'github');
 * ```
 */
export async function providerTokens(
  { oauth }: Services,
  User: UserModel<unknown>,
  userId: string,
  provider: string,
): Promise<ProviderTokens | undefined> {
  const user = await checkModel(User).findById(userId).select('providers');
  const entry = user?.providers?.find(({ name }) => name === provider);
  return entry && oauth.tokens.open(entry.tokens, entry.key);
}

/** After a rotation, encrypts all tokens under the new secret, so that the old one can be dropped. */
export async function reencryptTokens({ oauth, settings }: Services, User: Users): Promise<void> {
  if (settings.jwtPreviousSecrets.length === 0 || User.db.readyState !== 1) return;
  for await (const user of User.find({ 'providers.key': { $exists: true } }).select('providers')) {
    for (const { key, tokens } of user.providers ?? []) {
      const renewed = oauth.tokens.renew(tokens, key);
      const unchanged = { _id: user._id, 'providers.tokens': tokens };
      if (renewed) await User.updateOne(unchanged, { 'providers.$.tokens': renewed });
    }
  }
}
