import { hash, verify } from '@node-rs/argon2';

/** argon2id, which is the library's default, at OWASP's advised cost: 19 MiB, two passes, one lane. */
const COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };

/** One password can be typed as different code points on different keyboards. */
const normalised = (password: string): string => password.normalize('NFKC');

/**
 * The hash to store for a password.
 *
 * ```ts
 * user.password = await hashPassword('correct horse');
 * ```
 */
export function hashPassword(password: string): Promise<string> {
  return hash(normalised(password), COST);
}

/** Takes as long when there is no hash, so that the time does not tell whether a user exists. */
export async function verifyPassword(stored: string | null | undefined, password: string): Promise<boolean> {
  if (stored) return verify(stored, normalised(password));
  await hashPassword(password);
  return false;
}
