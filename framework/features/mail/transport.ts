import type { Settings } from '../../base/settings/schema.ts';

export interface Rendered {
  to: string;
  subject: string;
  text: string;
  html?: string;
}

export interface Transport {
  deliver(mail: Rendered): Promise<void>;
  close(): void;
}

/** In milliseconds. nodemailer's own are minutes long, and closing the server waits for them. */
const DEADLINES = { connectionTimeout: 10_000, greetingTimeout: 10_000, socketTimeout: 20_000 };

/** Any other NODE_ENV, such as `staging`, has real users. */
export const isLocal = ({ env }: Settings): boolean => env === 'development' || env === 'test';

export async function openTransport(settings: Settings): Promise<Transport> {
  if (settings.smtpUrl) return smtp(settings.smtpUrl, settings);
  return {
    async deliver({ to, subject, text }) {
      if (!isLocal(settings)) throw new Error('SMTP_URL is not set.');
      // Not through the log, which would hide the link's token. A user's text must not steer the terminal.
      const printed = `\nMail to ${to} (not sent: SMTP_URL is not set)\nSubject: ${subject}\n\n${text}\n`;
      if (settings.env === 'development') process.stdout.write(printed.replace(/[^\P{Cc}\n]/gu, ''));
    },
    close: () => undefined,
  };
}

async function smtp(smtpUrl: string, { mailFrom, appUrl, public: { title } }: Settings): Promise<Transport> {
  const { default: nodemailer } = await import('nodemailer');
  const url = new URL(smtpUrl);
  for (const [name, value] of Object.entries(DEADLINES)) {
    if (!url.searchParams.has(name)) url.searchParams.set(name, String(value));
  }
  const transporter = nodemailer.createTransport(url.href);
  const host = appUrl ? new URL(appUrl).hostname : 'localhost';
  const from = mailFrom ?? { name: typeof title === 'string' ? title : '', address: `no-reply@${host}` };
  return {
    async deliver({ to, ...content }) {
      await transporter.sendMail({ ...content, from, to: { name: '', address: to } });
    },
    close: () => transporter.close(),
  };
}
