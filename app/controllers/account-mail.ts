import type { Addressee, Services } from 'sparkgap';
import { User } from '../models/user.model.ts';

/** With `seconds`, the link carries a token that is good for that long. The templates say how long in words. */
const MAILS = {
  'verify-email': { subject: 'Confirm your email address', path: '/verify-email', seconds: 24 * 3600 },
  'reset-password': { subject: 'Choose a new password', path: '/reset-password', seconds: 3600 },
  'password-changed': { subject: 'Your password has been changed', path: '/forgot-password', seconds: 0 },
  'email-changed': { subject: 'Your email address has been changed', path: '/account', seconds: 0 },
};

/** Plain data, with no secret in it. */
export interface AccountMail {
  kind: keyof typeof MAILS;
  to: string;
  /** Whose account it is about: by default that of the user with the address `to`, if there is one. */
  userId?: string;
}

/** All account mail leaves through here. It returns at once, before even the look-up, and never throws. */
export function sendAccountMail(server: Services, mail: AccountMail): void {
  server.mail.later(() => deliver(server, mail));
}

async function deliver({ mail, mailedTokens }: Services, { kind, to, userId }: AccountMail): Promise<void> {
  const { subject, path, seconds } = MAILS[kind];
  const user = await User.findOne(userId ? { _id: userId } : { email: to });
  if (!user || (seconds && user.email !== to)) return;
  let link = mail.link(path);
  // A browser sends a fragment to nobody, so the token is in no access log and no Referer.
  if (seconds) link += `#token=${await mailedTokens.issue(kind, user, seconds)}`;
  await mail.send({ to, subject, template: kind, data: { username: user.username, link } });
}

/** A filter for the user, as long as neither the address nor the password has changed. */
export function unchanged({
  id,
  email,
  credentialsVersion = 0,
}: Omit<Addressee, 'credentialsVersion'> & Partial<Addressee>): object {
  // A record that was imported may have no version yet.
  return { _id: id, email, credentialsVersion: credentialsVersion || { $in: [0, null] } };
}
