import type { Addressee, Services } from 'sparkgap';
import accountMail, { type AccountMail } from '../jobs/account-mail.ts';

/** All account mail leaves through here. It returns at once, before even the look-up, and never throws. */
export function sendAccountMail(server: Services, mail: AccountMail): void {
  server.mail.later(() => server.jobs.add(accountMail, mail));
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
