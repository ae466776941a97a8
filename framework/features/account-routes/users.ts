/** What the account routes need of the app's User model. */
import type { HydratedDocument, Model } from 'mongoose';
import { SetupError } from '../../base/setup-error.ts';
import { invalidInput } from '../../protocol/errors.ts';
import type { SignedInUser, Spark } from '../../router/types.ts';
import type { Addressee } from '../accounts/mailed-tokens.ts';
import { storedEmails, visibleEmail } from '../accounts/names.ts';

/** The fields that the account routes read and write. The model may have any others. */
export interface AccountFields {
  username: string;
  email: string;
  emailVerified: boolean;
  displayName: string;
  password?: string | null;
  credentialsVersion: number;
  providers?: readonly { name: string; key: string; account?: string | null; tokens: string }[] | null;
  /** The language of the user's mail. A model may do without it. */
  locale?: string | null;
}

/** The app's Mongoose model, whose documents are of the type `Doc`. */
export interface UserModel<Doc> {
  new (): Doc;
  /** Finds a user by a username or an email address, as someone typed it. */
  byName(name: string): PromiseLike<unknown>;
}

export type User = HydratedDocument<AccountFields> & SignedInUser;
export type Users = Model<AccountFields, object, object, object, User> & {
  byName(name: string): PromiseLike<User | null>;
};

/** The sender of a request that has passed `requiresLogin`. */
export type SignedIn = Spark<{ user: User }>;

export const REQUIRED_PATHS = [
  'username',
  'email',
  'emailVerified',
  'displayName',
  'password',
  'credentialsVersion',
  'providers',
];

/** Mongoose silently drops what a schema lacks, so a missing field must stop the start. */
export function checkModel(model: unknown): Users {
  const users = model as Users | undefined;
  if (!users?.schema) throw new SetupError('Accounts need the User model first, as in accountRoutes(User).');
  const missing = REQUIRED_PATHS.filter((path) => !users.schema.path(path)).map((path) => `the field "${path}"`);
  if (typeof users.byName !== 'function') missing.push('the static method byName()');
  if (missing.length > 0) {
    throw new SetupError(`The ${users.modelName} model lacks what accounts need: ${missing.join(', ')}.`);
  }
  return users;
}

/** A filter that matches the user only as long as neither the address nor the password has changed. */
export function unchanged({ id, email, credentialsVersion }: Addressee): object {
  // A record that was imported may have no version yet.
  return { _id: id, email, credentialsVersion: credentialsVersion || { $in: [0, null] } };
}

/** The address to store for the one typed. It refuses one that looks like any stored address but the caller's `own`. */
export async function availableEmail(User: Users, typed: string, own?: string): Promise<string> {
  const email = visibleEmail(typed);
  // An equal address is left to the unique index, which also settles a race.
  const isTaken = (await storedEmails(User, typed)).some((stored) => stored !== own && stored !== email);
  if (isTaken) throw invalidInput({ email: 'That email is already taken' }, 'duplicate');
  return email;
}
