/** Signing up, in and out. */
import { networkOf } from '../../base/network.ts';
import { RequestError } from '../../protocol/errors.ts';
import type { Spark } from '../../router/types.ts';
import { foldName, visibleEmail } from '../accounts/names.ts';
import { hashPassword } from '../accounts/passwords.ts';
import type { Context } from './context.ts';
import {
  MAIL_BY_RECIPIENT,
  SIGN_IN_BY_ACCOUNT,
  SIGN_IN_BY_ADDRESS,
  SIGN_UP_BY_ADDRESS,
  SIGN_UP_BY_EMAIL,
} from './limits.ts';
import type { Checked, ResumeInput, SignInInput, SignUpInput } from './schemas.ts';
import { availableEmail, type SignedIn, type User } from './users.ts';

/** A `Session` whose user is a document of the app's own model. */
export type SessionOf<Doc> = { user: Doc; token: string };

/** Checks a password, within the limits on guessing. Resolves to undefined if it is wrong, or there is no such user. */
export async function checkPassword(spark: Spark, username: string, password: string): Promise<User | undefined> {
  const { accounts, rateLimits } = spark.server;
  const address = networkOf(spark.address);
  // The count is by the name as typed. By the user found, a 429 would show that a name and an address go together.
  const account = foldName(visibleEmail(username));
  await rateLimits.spend(SIGN_IN_BY_ADDRESS, address);
  await rateLimits.spend(SIGN_IN_BY_ACCOUNT, account);
  const user = await accounts.authenticate('local', { username, password });
  if (user) {
    await Promise.all([rateLimits.refund(SIGN_IN_BY_ADDRESS, address), rateLimits.refund(SIGN_IN_BY_ACCOUNT, account)]);
  }
  return user as User | undefined;
}

export function sessionControllers<Doc>({ User, mailer, createUser }: Context) {
  return {
    async signUp(spark: Spark, { data }: Checked<typeof SignUpInput>): Promise<SessionOf<Doc>> {
      const { server } = spark;
      const { accounts, rateLimits, log } = server;
      await rateLimits.spend(SIGN_UP_BY_ADDRESS, networkOf(spark.address));
      await rateLimits.spend(SIGN_UP_BY_EMAIL, visibleEmail(data.email));
      const email = await availableEmail(User, data.email);
      const { password, ...fields } = data;
      const displayName = data.displayName || data.username;
      const values = { ...fields, email, displayName, password: await hashPassword(password) };
      const user = await createUser(values, { server, fields });
      // A sign-up does not fail over its mail: past the limit there is none, and the user can ask for it later.
      await rateLimits.spend(MAIL_BY_RECIPIENT, user.email).then(
        () => mailer.tryEnqueue({ kind: 'verify-email', to: user.email, locale: data.locale }),
        () => log.warn('A new user was sent no mail, because the address has had too many'),
      );
      return (await accounts.signIn(spark, user)) as SessionOf<Doc>;
    },

    async signIn(spark: Spark, { data }: Checked<typeof SignInInput>): Promise<SessionOf<Doc>> {
      const user = await checkPassword(spark, data.username, data.password);
      if (!user) throw new RequestError('unauthorized', 'Wrong username or password');
      return (await spark.server.accounts.signIn(spark, user)) as SessionOf<Doc>;
    },

    async resume(spark: Spark, { data }: Checked<typeof ResumeInput>): Promise<SessionOf<Doc>> {
      return (await spark.server.accounts.resume(spark, data.token)) as SessionOf<Doc>;
    },

    async refresh(spark: Spark): Promise<SessionOf<Doc>> {
      return (await spark.server.accounts.refresh(spark)) as SessionOf<Doc>;
    },

    signOut(spark: Spark): Promise<void> {
      return spark.server.accounts.signOut(spark);
    },

    async signOutEverywhere(spark: SignedIn): Promise<void> {
      const { accounts } = spark.server;
      const { user } = spark.request;
      await accounts.signOut(spark);
      await accounts.revoke(user);
    },

    me(spark: SignedIn): Doc {
      return spark.request.user as Doc;
    },
  };
}
