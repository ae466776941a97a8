import { z } from 'zod';

const username = z.string('Enter a username').trim().normalize().min(1, 'Enter a username');

export const SignUpInput = z.object({
  username: username.max(64, 'A username has at most 64 characters'),
  email: z
    .string('Enter an email address')
    .trim()
    .normalize()
    .pipe(z.email({ pattern: z.regexes.unicodeEmail, error: 'Enter a valid email address' })),
  password: z
    .string('Enter a password')
    .min(8, 'A password needs at least 8 characters')
    .max(1024, 'A password has at most 1,024 characters'),
  displayName: z.string().trim().max(64, 'A name has at most 64 characters').optional(),
});

export const SignInInput = z.object({ username, password: z.string('Enter a password') });

export const ResumeInput = z.object({ token: z.string('A token is needed') });

export type SignUpInput = z.output<typeof SignUpInput>;
export type SignInInput = z.output<typeof SignInInput>;
export type ResumeInput = z.output<typeof ResumeInput>;
