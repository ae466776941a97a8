/** The input of the account routes. Any key that a schema does not name, such as `roles`, is dropped. */
import { z } from 'zod';
import type { Schema } from '../../router/input.ts';
import type { Message } from '../../router/types.ts';
import { foldEmail, foldName, visibleEmail } from '../accounts/names.ts';

/** Letters of any script, but nothing that a mail header would read as a second address. */
const EMAIL = /^(?=.{3,254}$)[^\s@\p{Cc}"(),:;<>[\]\\]+@[\p{L}\p{M}\p{N}-]+(\.[\p{L}\p{M}\p{N}-]+)+$/u;

/** Text of a bounded size. Without `abort`, zod would run the checks after this one on a text of any length. */
const text = (missing: string, max: number, tooLong = missing) =>
  z.string(missing).max(max, { error: tooLong, abort: true });

const LONG_USERNAME = 'A username has at most 64 characters';
const LONG_NAME = 'A name has at most 64 characters';
const BAD_EMAIL = 'Enter a valid email address';

// The first limits of a name and an address leave room for what is trimmed off.
export const Username = text('Enter a username', 320, LONG_USERNAME)
  .trim()
  .max(64, LONG_USERNAME)
  .refine((name) => foldName(name) !== '', 'Enter a username')
  .refine((name) => !/[@\p{Cc}]/u.test(foldName(name)), 'A username cannot contain "@" or control characters');

/** An address to look up. It keeps its invisible characters, since a stored one may have them too. */
const KnownEmail = text('Enter an email address', 320, BAD_EMAIL)
  .overwrite(foldEmail)
  .refine((email) => EMAIL.test(email) || EMAIL.test(visibleEmail(email)), BAD_EMAIL);

/** An address to store, which `availableEmail` turns into its visible form. */
export const Email = KnownEmail.refine((email) => EMAIL.test(visibleEmail(email)), BAD_EMAIL);

const Password = text('Enter a password', 1024, 'A password has at most 1,024 characters');

const NewPassword = Password.min(8, 'A password needs at least 8 characters');

const DisplayName = text('Enter a name', 320, LONG_NAME).trim().max(64, LONG_NAME);

const INCOMPLETE = 'This link is not complete. Copy all of it from the mail.';
const MailedToken = text(INCOMPLETE, 200).min(1, INCOMPLETE);

const BAD_LOCALE = 'Name a language, such as "en" or "de-AT"';
const Locale = text(BAD_LOCALE, 35).regex(/^[a-z]{2,3}([-_][a-z\d]+)*$/i, BAD_LOCALE);

/** The language of the caller's page, for the mail that a request causes. A bad one is no reason to refuse that. */
export const MailLocale = Locale.optional().catch(undefined);

export const SignUpInput = z.object({
  username: Username,
  email: Email,
  password: NewPassword,
  displayName: DisplayName.optional(),
  locale: MailLocale,
});

/** The sign-up's input with the app's own fields. Its controller needs to know only the built-in ones. */
export function signUpInputWith<Fields extends z.ZodRawShape>(
  fields: Fields | undefined,
): Schema<z.input<z.ZodObject<Omit<typeof SignUpInput.shape, keyof Fields> & Fields>>, z.output<typeof SignUpInput>> {
  return SignUpInput.extend({ ...fields }) as never;
}

/** `username` may also be an email address. */
export const SignInInput = z.object({
  username: text('Enter a username', 320, 'That is too long for a username').trim().min(1, 'Enter a username'),
  password: Password,
});

export const ResumeInput = z.object({ token: text('A token is needed', 4096, 'The token is not valid') });

export const ForgotInput = z.object({ email: KnownEmail, locale: MailLocale });
export const ResetInput = z.object({ token: MailedToken, password: NewPassword });
export const VerifyInput = z.object({ token: MailedToken });
export const ResendInput = z.object({ locale: MailLocale }).catch({});

export const ProfileInput = z.object({ displayName: DisplayName.min(1, 'Enter a name') });
export const LocaleInput = z.object({ locale: Locale });
export const PasswordInput = z.object({ currentPassword: Password, password: NewPassword, locale: MailLocale });
export const EmailInput = z.object({ currentPassword: Password, email: Email, locale: MailLocale });
export const DeleteInput = z.object({ currentPassword: Password });
export const LoginInput = z.object({ id: text("A login's id is needed", 100) });

/** `next` is the page to come back to after linking. */
export const ProviderInput = z.object({
  provider: text('Name a provider', 100),
  next: text('Name a page of this app', 2048).optional(),
});

/** A request that has passed the schema. */
export type Checked<Input extends z.ZodType> = Message<z.output<Input>>;
