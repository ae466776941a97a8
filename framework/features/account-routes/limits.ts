/** The rate limits of the account routes. The `rateLimits` setting overrides each by its name. */
import { networkOf } from '../../base/network.ts';
import { visibleEmail } from '../accounts/names.ts';
import type { SignedIn } from './users.ts';

export const SIGN_UP_BY_ADDRESS = { name: 'signup by address', times: 60, seconds: 600 };
export const SIGN_UP_BY_EMAIL = { name: 'signup by account', times: 30, seconds: 600 };

// Only failed sign-ins count.
export const SIGN_IN_BY_ADDRESS = { name: 'signin by address', times: 50, seconds: 900 };
export const SIGN_IN_BY_ACCOUNT = { name: 'signin by account', times: 10, seconds: 900 };

export const OAUTH_BY_ADDRESS = { name: 'oauth by address', times: 60, seconds: 600 };

export const MAIL_BY_ADDRESS = { name: 'mail by address', times: 30, seconds: 3600 };
export const MAIL_BY_RECIPIENT = { name: 'mail by recipient', times: 5, seconds: 3600 };
const MAIL_BY_ACCOUNT = { name: 'mail by account', times: 5, seconds: 3600 };

/** Resets are counted apart from other mail. Otherwise an early 429 would show that an address has an account. */
export const FORGOT_BY_ACCOUNT = { name: 'forgot by account', times: 5, seconds: 3600 };

/** Counts a mail that a user has asked for. Throws a 429 if it is one too many. */
export async function limitMail(spark: SignedIn, to: string): Promise<void> {
  const { rateLimits } = spark.server;
  await rateLimits.spend(MAIL_BY_ADDRESS, networkOf(spark.address));
  await rateLimits.spend(MAIL_BY_ACCOUNT, spark.request.user.id);
  await rateLimits.spend(MAIL_BY_RECIPIENT, visibleEmail(to));
}
