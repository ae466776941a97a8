/** What signed-in users can do with their own account. */
import { invalidInput, RequestError } from '../../protocol/errors.ts';
import type { LoginSummary } from '../accounts/logins.ts';
import { hashPassword } from '../accounts/passwords.ts';
import type { Context } from './context.ts';
import { limitMail } from './limits.ts';
import type {
  Checked,
  DeleteInput,
  EmailInput,
  LocaleInput,
  LoginInput,
  PasswordInput,
  ProfileInput,
} from './schemas.ts';
import { checkPassword, type SessionOf } from './sessions.ts';
import { availableEmail, type SignedIn, type User, unchanged } from './users.ts';

const UPDATED = { returnDocument: 'after' } as const;

const changedMeanwhile = (): RequestError => new RequestError('conflict', 'Your account has just changed. Try again.');

export function profileControllers<Doc>({ User, mailer }: Context) {
  /** A user who came through a provider has none, until they set one through a mailed link. */
  async function hasPassword(spark: SignedIn): Promise<boolean> {
    return Boolean((await User.findById(spark.request.user.id).select('+password'))?.password);
  }

  /** The user, as they were when the password was right. A wrong one is no 401, since the caller is still signed in. */
  async function reauthenticate(spark: SignedIn, currentPassword: string): Promise<User> {
    if (!(await hasPassword(spark))) throw new RequestError('no_password', 'Set a password first', { status: 409 });
    const user = await checkPassword(spark, spark.request.user.username, currentPassword);
    if (user?.id !== spark.request.user.id) throw invalidInput({ currentPassword: 'That is not your password' });
    return user;
  }

  return {
    hasPassword,

    async update(spark: SignedIn, { data }: Checked<typeof ProfileInput>): Promise<Doc> {
      return (await User.findByIdAndUpdate(spark.request.user.id, data, UPDATED).orFail()) as Doc;
    },

    async setLocale(spark: SignedIn, { data }: Checked<typeof LocaleInput>): Promise<void> {
      if (User.schema.path('locale')) await User.updateOne({ _id: spark.request.user._id }, data);
    },

    async changePassword(spark: SignedIn, { data }: Checked<typeof PasswordInput>): Promise<SessionOf<Doc>> {
      const { accounts, mailedTokens } = spark.server;
      const before = await reauthenticate(spark, data.currentPassword);
      const change = { $set: { password: await hashPassword(data.password) }, $inc: { credentialsVersion: 1 } };
      // The new login comes first, already at the next version, so that the caller is at no moment without a good one.
      const next = User.hydrate({ ...before.toObject(), credentialsVersion: (before.credentialsVersion ?? 0) + 1 });
      const session = await accounts.signIn(spark, next);
      try {
        await User.updateOne(unchanged(before), change).orFail(changedMeanwhile);
      } catch (error) {
        await accounts.signOut(spark);
        throw error;
      }
      // An address that is not confirmed may be a stranger's, so it is told nothing.
      if (before.emailVerified) {
        await mailer.tryEnqueue({ kind: 'password-changed', to: before.email, userId: before.id, locale: data.locale });
      }
      await Promise.all([accounts.revoke(before, { except: accounts.loginOf(spark) }), mailedTokens.revoke(before)]);
      return session as SessionOf<Doc>;
    },

    async changeEmail(spark: SignedIn, { data }: Checked<typeof EmailInput>): Promise<Doc> {
      const { locale } = data;
      const before = await reauthenticate(spark, data.currentPassword);
      const email = data.email === before.email ? data.email : await availableEmail(User, data.email, before.email);
      if (email === before.email) return before as Doc;
      await limitMail(spark, email);
      const change = { email, emailVerified: false };
      const user = await User.findOneAndUpdate(unchanged(before), change, UPDATED).orFail(changedMeanwhile);
      if (before.emailVerified) {
        await mailer.tryEnqueue({ kind: 'email-changed', to: before.email, userId: user.id, locale });
      }
      // The old links end before the job can make the new one.
      await spark.server.mailedTokens.revoke(user);
      await mailer.tryEnqueue({ kind: 'verify-email', to: user.email, locale });
      return user as Doc;
    },

    /** What the user has written stays, with no author. */
    async remove(spark: SignedIn, { data }: Checked<typeof DeleteInput>): Promise<void> {
      const { accounts, mailedTokens } = spark.server;
      const user = await reauthenticate(spark, data.currentPassword);
      // The caller signs out first, so that its login is not revoked while its own request is running.
      await accounts.signOut(spark);
      await User.findOneAndDelete(unchanged(user)).orFail(changedMeanwhile);
      await Promise.all([accounts.revoke(user), mailedTokens.revoke(user)]);
    },

    async logins(spark: SignedIn): Promise<(LoginSummary & { current: boolean })[]> {
      const { accounts } = spark.server;
      const own = accounts.loginOf(spark);
      return (await accounts.logins(spark.request.user)).map((login) => ({ ...login, current: login._id === own }));
    },

    async endLogin(spark: SignedIn, { data }: Checked<typeof LoginInput>): Promise<void> {
      const { accounts } = spark.server;
      if (data.id === accounts.loginOf(spark)) return accounts.signOut(spark);
      const ended = await accounts.revoke(spark.request.user, data);
      if (ended === 0) throw new RequestError('not_found', 'You have no such login');
    },
  };
}
