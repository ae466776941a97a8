import { foldEmail, foldName } from 'sparkgap';
import { z } from 'zod';

/** Letters of any script, but nothing that a mail header would read as a second address. */
const EMAIL = /^(?=.{3,254}$)[^\s@\p{Cc}"(),:;<>[\]\\]+@[\p{L}\p{M}\p{N}-]+(\.[\p{L}\p{M}\p{N}-]+)+$/u;

export const Username = z
  .string('Enter a username')
  .trim()
  .max(64, 'A username has at most 64 characters')
  .refine((name) => foldName(name) !== '', 'Enter a username')
  .refine((name) => !/[@\p{Cc}]/u.test(foldName(name)), 'A username cannot contain "@" or control characters');

export const Email = z
  .string('Enter an email address')
  .transform(foldEmail)
  .pipe(z.email({ pattern: EMAIL, error: 'Enter a valid email address' }));

export const NewPassword = z
  .string('Enter a password')
  .min(8, 'A password needs at least 8 characters')
  .max(1024, 'A password has at most 1,024 characters');

export const DisplayName = z.string('Enter a name').trim().max(64, 'A name has at most 64 characters');

/** Any other key, such as `roles`, is dropped. */
export const SignUpInput = z.object({
  username: Username,
  email: Email,
  password: NewPassword,
  displayName: DisplayName.optional(),
});

/** `username` may also be an email address. */
export const SignInInput = z.object({
  username: z.string('Enter a username').trim().min(1, 'Enter a username').max(320, 'That is too long for a username'),
  password: z.string('Enter a password').max(1024, 'A password has at most 1,024 characters'),
});

export const ResumeInput = z.object({ token: z.string('A token is needed') });

export type SignUpInput = z.output<typeof SignUpInput>;
export type SignInInput = z.output<typeof SignInInput>;
export type ResumeInput = z.output<typeof ResumeInput>;
