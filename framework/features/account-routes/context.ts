/** The options of `accountRoutes`, and what its controllers share. */
import type { z } from 'zod';
import { SetupError } from '../../base/setup-error.ts';
import type { Services } from '../../router/services.ts';
import type { ProviderProfile } from '../oauth/provider.ts';
import { type AccountMailer, accountMailer } from './mail.ts';
import { REQUIRED_PATHS, type User, type Users } from './users.ts';

/** Where a new user comes from: the sign-up route, which has the `fields`, or a provider, which has a `profile`. */
export type SignUpDetails<Values> = { server: Services } & (
  | { fields: Values; profile?: undefined }
  | { fields?: undefined; profile: ProviderProfile }
);

export interface AccountOptions<Doc, Fields extends z.ZodRawShape> {
  /** Further input for `/auth/signup`, as a zod schema for each name. It is stored where the model has that field. */
  signUpFields?: Fields;
  /** Runs before a new user is saved. It may change the user, or refuse by throwing a `RequestError`. */
  beforeSignUp?(user: Doc, details: SignUpDetails<z.output<z.ZodObject<Fields>>>): unknown;
}

export interface Context {
  User: Users;
  mailer: AccountMailer;
  /** Saves a new user, and resolves to it as a query finds it, without its hidden fields. */
  createUser(values: object, details: SignUpDetails<object>): Promise<User>;
}

type AnyOptions = AccountOptions<User, z.ZodRawShape>;

const OPTIONS = ['signUpFields', 'beforeSignUp'];

/** A visitor must not choose these, or the routes have rules of their own for them. */
const RESERVED_FIELDS = [...REQUIRED_PATHS.filter((path) => path !== 'displayName'), '_id', 'roles'];

export function createContext(User: Users, options: AnyOptions, server: Services): Context {
  checkOptions(User, options);
  return {
    User,
    mailer: accountMailer(User, server),
    async createUser(values, details) {
      const user = new User(values);
      await options.beforeSignUp?.(user, details as SignUpDetails<Record<string, unknown>>);
      await user.save();
      return User.findById(user._id).orFail();
    },
  };
}

function checkOptions(User: Users, options: AnyOptions): void {
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown) throw new SetupError(`Accounts have no option "${unknown}". The options are ${OPTIONS.join(', ')}.`);
  for (const [name, schema] of Object.entries(options.signUpFields ?? {})) {
    if (!('_zod' in Object(schema))) {
      throw new SetupError('"signUpFields" takes a zod schema for each name, as in { team: z.string() }.');
    }
    if (RESERVED_FIELDS.includes(name)) {
      throw new SetupError(`"signUpFields" cannot have "${name}", which the account routes manage themselves.`);
    }
    if (!options.beforeSignUp && User.schema.pathType(name) === 'adhocOrUndefined') {
      throw new SetupError(
        `The sign-up field "${name}" would be lost. Add it to the ${User.modelName} model, or use it in beforeSignUp.`,
      );
    }
  }
}
