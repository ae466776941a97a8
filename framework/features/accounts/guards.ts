import type { Message, Spark, Step } from '../../router/types.ts';
import { peekUser } from './own-user.ts';

/**
 * Lets only a signed-in user on.
 *
 * ```ts
 * crossroads.addRoute('/note/create', [requiresLogin, notes.create]);
 * ```
 */
export function requiresLogin(spark: Spark, message: Message): void {
  if (!spark.request.user) spark.status(401).error('Sign in first', message);
}

/**
 * Lets on only a user who has one of the roles.
 *
 * ```ts
 * crossroads.use('/admin', requiresRole('admin'));
 * ```
 */
export function requiresRole(...roles: [string, ...string[]]): Step {
  const guard = (spark: Spark, message: Message): void => {
    const { user } = spark.request;
    if (!user) requiresLogin(spark, message);
    else if (!roles.some((role) => peekUser(user).roles?.includes(role)))
      spark.status(403).error('That is not allowed', message);
  };
  return Object.defineProperty(guard, 'name', { value: `requiresRole(${roles.join(' | ')})` });
}
