/** Account mail. A request stores a job, and the job finds the user, makes the link and sends the mail. */
import { z } from 'zod';
import type { Services } from '../../router/services.ts';
import { visibleEmail } from '../accounts/names.ts';
import { queue } from '../jobs/queue.ts';
import type { User, Users } from './users.ts';

/** Each kind is also a template's name. With `seconds`, its link has a token that is good for that long. */
const LINKS = {
  'verify-email': { path: '/verify-email', seconds: 24 * 3600 },
  'reset-password': { path: '/reset-password', seconds: 3600 },
  'password-changed': { path: '/forgot-password', seconds: 0 },
  'email-changed': { path: '/account', seconds: 0 },
};

/** A job is stored, so it holds no secret. The token is made only as the mail is sent. */
const AccountMail = z.object({
  kind: z.enum(Object.keys(LINKS) as (keyof typeof LINKS)[]),
  to: z.string(),
  /** Whose account it is about: by default that of the user with the address `to`, if there is one. */
  userId: z.string().optional(),
  /** The language of the page that asked for it. It counts only for a user who has none stored. */
  locale: z.string().optional(),
});

type AccountMail = z.infer<typeof AccountMail>;

export interface AccountMailer {
  /** Resolves once the job is stored. That takes the same work whether or not the address has an account. */
  enqueue(mail: AccountMail): Promise<void>;
  /** The same for a mail that follows a change. The change has been made, so a failure only goes to the log. */
  tryEnqueue(mail: AccountMail): Promise<void>;
}

export function accountMailer(User: Users, { jobs, log, mail, mailedTokens }: Services): AccountMailer {
  const mailQueue = queue({
    payload: AccountMail,
    concurrentJobs: 4,
    requeueOnFailure: true,
    keepCompleted: 0,
    async run(job): Promise<void> {
      const { path, seconds } = LINKS[job.kind];
      const { user, to } = await findRecipient(User, job);
      // A token must not go to an address that the user has given up since the job was stored.
      if (!user || (seconds && user.email !== to && visibleEmail(user.email) !== to)) return;
      let link = mail.link(path);
      // A browser sends a fragment to nobody, so the token is in no access log and no Referer.
      if (seconds) link += `#token=${await mailedTokens.issue(job.kind, user, seconds)}`;
      const data = { user, username: user.username, link };
      // The stored language wins, since anyone can ask for a reset in any language.
      await mail.send({ to, template: job.kind, locale: user.locale ?? job.locale, data });
    },
  });
  jobs.define('account-mail', mailQueue);

  async function enqueue(job: AccountMail): Promise<void> {
    await jobs.add(mailQueue, job);
  }
  return {
    enqueue,
    tryEnqueue: (job) => enqueue(job).catch((error: unknown) => log.error({ err: error }, 'A mail was not sent')),
  };
}

async function findRecipient(User: Users, job: AccountMail): Promise<{ user: User | null; to: string }> {
  const { kind, to, userId } = job;
  if (userId || kind !== 'reset-password') {
    return { user: await User.findOne(userId ? { _id: userId } : { email: to }), to };
  }
  // A reset is asked for by an address as it was typed, and goes to the stored one. But a mail server may refuse a
  // stored address that has an invisible character. Until that address is confirmed, its visible form gets the link.
  const user = await User.byName(to);
  const goesAsTyped = !user || (!user.emailVerified && to === visibleEmail(user.email));
  return { user, to: goesAsTyped ? to : user.email };
}
