import type { Message, Spark } from '../router/types.ts';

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
