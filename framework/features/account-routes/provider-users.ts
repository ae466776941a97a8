/** Which user an identity at a provider belongs to. Every write is one atomic step, and unique indexes settle races. */
import { randomInt } from 'node:crypto';
import { RequestError } from '../../protocol/errors.ts';
import type { Services } from '../../router/services.ts';
import { foldName, visibleEmail } from '../accounts/names.ts';
import type { Arrival } from '../oauth/oauth.ts';
import type { Context } from './context.ts';
import { Email, MailLocale, Username } from './schemas.ts';
import type { User, Users } from './users.ts';

/** How often a new user is tried under another name, when its username is taken. */
const MAX_RETRIES = 5;

const isDuplicate = (error: unknown): boolean => (error as { code?: unknown }).code === 11000;
const conflict = (message: string): RequestError => new RequestError('conflict', message);

function entryOf({ provider, key, profile, tokens }: Arrival): Record<string, string | undefined> {
  return { name: provider.name, key, account: profile.username ?? profile.email, tokens };
}

/** Stores the new tokens of an identity that is linked already, and resolves to its user. */
function updateIdentity(User: Users, arrival: Arrival, filter: object = {}): Promise<User | null> {
  return User.findOneAndUpdate({ ...filter, 'providers.key': arrival.key }, { 'providers.$': entryOf(arrival) }).exec();
}

/** Links the identity to the user whom `filter` matches. */
export async function linkIdentity(User: Users, arrival: Arrival, filter: object): Promise<User> {
  const { name, label } = arrival.provider;
  const add = { $push: { providers: entryOf(arrival) } };
  const added = await User.findOneAndUpdate({ ...filter, 'providers.name': { $ne: name } }, add).catch((error) => {
    throw isDuplicate(error) ? conflict(`That ${label} account is linked to another user.`) : error;
  });
  const user = added ?? (await updateIdentity(User, arrival, filter));
  if (!user) throw conflict(`Your account is linked to another ${label} account. Unlink that one first.`);
  return user;
}

/** The identity's own user, or the one with the same verified address, or a new one. */
export async function findOrCreateUser(context: Context, server: Services, arrival: Arrival, retry = 0): Promise<User> {
  const { User, createUser } = context;
  const { profile, provider } = arrival;
  const email = Email.safeParse(profile.email).data;
  // The address is looked up first. A user whom a parallel request makes in between is then found by the identity.
  const emailOwner = email && (await User.byName(email));
  const known = await updateIdentity(User, arrival);
  if (known) return known;
  const advice = `then link ${provider.label} in your profile.`;
  if (!email) throw new RequestError('bad_request', `${provider.label} gave no email address. Sign up here, ${advice}`);
  if (emailOwner) {
    // Anyone can type another's address, on either side, and wait for its owner to arrive.
    // And a provider vouches only for the very address that it gave, not for one that looks the same.
    if (profile.emailVerified && emailOwner.emailVerified && emailOwner.email === email) {
      return linkIdentity(User, arrival, { _id: emailOwner._id, email, emailVerified: true });
    }
    throw conflict(`An account with this email address exists. Sign in to it, or reset its password, ${advice}`);
  }
  try {
    return await createUser(newUserValues(arrival, email, retry > 0), { server, profile });
  } catch (error) {
    if (!isDuplicate(error) || retry === MAX_RETRIES) throw error;
    return findOrCreateUser(context, server, arrival, retry + 1);
  }
}

function newUserValues(arrival: Arrival, email: string, needsNumber: boolean): object {
  const { profile } = arrival;
  const candidates = [profile.username?.split('@')[0], profile.displayName, email.split('@')[0]];
  // A name of 56 characters leaves room for a number.
  const name = candidates.find((each) => each && each.length <= 56 && Username.safeParse(each).success) ?? 'user';
  const visible = visibleEmail(email);
  return {
    username: needsNumber ? `${foldName(name).slice(0, 56)}-${randomInt(1000, 1_000_000)}` : name,
    displayName: profile.displayName?.trim().slice(0, 64) || name,
    email: visible,
    emailVerified: profile.emailVerified && visible === email,
    locale: MailLocale.parse(arrival.locale),
    providers: [entryOf(arrival)],
  };
}
