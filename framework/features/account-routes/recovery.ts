/** The routes behind mailed links: resetting a password, and confirming an address. */
import { networkOf } from '../../base/network.ts';
import { RequestError } from '../../protocol/errors.ts';
import type { Spark } from '../../router/types.ts';
import { visibleEmail } from '../accounts/names.ts';
import { hashPassword } from '../accounts/passwords.ts';
import type { Context } from './context.ts';
import { FORGOT_BY_ACCOUNT, limitMail, MAIL_BY_ADDRESS } from './limits.ts';
import type { Checked, ForgotInput, ResendInput, ResetInput, VerifyInput } from './schemas.ts';
import { type SignedIn, unchanged } from './users.ts';

const invalidLink = (): RequestError => new RequestError('invalid_link', 'This link has expired or has been used');

export function recoveryControllers({ User, mailer }: Context) {
  return {
    /** Only the job looks the address up, so neither the reply nor its timing tells whether it has an account. */
    async forgot(spark: Spark, { data }: Checked<typeof ForgotInput>): Promise<void> {
      const { rateLimits } = spark.server;
      await rateLimits.spend(MAIL_BY_ADDRESS, networkOf(spark.address));
      await rateLimits.spend(FORGOT_BY_ACCOUNT, visibleEmail(data.email));
      await mailer.enqueue({ kind: 'reset-password', to: data.email, locale: data.locale });
    },

    async reset(spark: Spark, { data }: Checked<typeof ResetInput>): Promise<void> {
      const { accounts, mailedTokens } = spark.server;
      const addressee = await mailedTokens.redeem('reset-password', data.token);
      if (!addressee) throw invalidLink();
      const password = await hashPassword(data.password);
      // The caller signs out first, so that its login is not revoked while its own request is running.
      if (spark.request.user?.id === addressee.id) await accounts.signOut(spark);
      const change = { $set: { password, emailVerified: true }, $inc: { credentialsVersion: 1 } };
      // A stranger can sign up with this address and link a provider, and must lose that way in when its owner comes.
      const unconfirmed = { ...unchanged(addressee), emailVerified: { $ne: true } };
      const user =
        (await User.findOneAndUpdate(unconfirmed, { ...change, $unset: { providers: 1 } })) ??
        (await User.findOneAndUpdate(unchanged(addressee), change));
      if (!user) throw invalidLink();
      await Promise.all([accounts.revoke(user), mailedTokens.revoke(user)]);
    },

    async verify({ server }: Spark, { data }: Checked<typeof VerifyInput>): Promise<void> {
      const addressee = await server.mailedTokens.redeem('verify-email', data.token);
      const user = addressee && (await User.findOneAndUpdate(unchanged(addressee), { emailVerified: true }));
      if (!user) throw invalidLink();
    },

    async resendVerification(spark: SignedIn, { data }: Checked<typeof ResendInput>): Promise<void> {
      const { email, emailVerified } = spark.request.user;
      if (emailVerified) throw new RequestError('conflict', 'Your address is already confirmed');
      await limitMail(spark, email);
      await mailer.enqueue({ kind: 'verify-email', to: email, locale: data.locale });
    },
  };
}
