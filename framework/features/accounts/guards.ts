import { named, ofKind } from '../../router/step-kinds.ts';
import type { Ensures, Guard, Message, SignedInUser, Spark } from '../../router/types.ts';
import { peekUser } from './own-user.ts';

type SignedIn = { user: SignedInUser };

/**
 * A guard that lets only a signed-in user on.
 *
 * ```ts
 * crossroads.addRoute('/note/mine', [requiresLogin, (spark) => Note.find({ user: spark.request.user._id })]);
 * ```
 */
export const requiresLogin: ((spark: Spark, message: Message) => void) & Ensures<SignedIn> = ofKind(
  'user guard',
  named('requiresLogin', (spark: Spark, message: Message): void => {
    if (!spark.request.user) spark.status(401).error('Sign in first', message);
  }),
);

/**
 * A guard that lets on only a user who has one of the roles.
 *
 * ```ts
 * crossroads.use('/admin', requiresRole('admin'));
 * ```
 */
export function requiresRole(...roles: [string, ...string[]]): Guard<SignedIn> {
  const step = (spark: Spark, message: Message): void => {
    const { user } = spark.request;
    if (!user) requiresLogin(spark, message);
    else if (!roles.some((role) => peekUser(user).roles?.includes(role)))
      spark.status(403).error('That is not allowed', message);
  };
  return ofKind('user guard', named(`requiresRole(${roles.join(' | ')})`, step));
}
