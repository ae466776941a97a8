import type { Model } from 'mongoose';

/**
 * A username in the form by which it is stored and looked up: letter case, spaces around it and
 * Unicode normal form make no difference. Going through upper case makes "ß" and "ss", or "ς" and "σ", the same.
 *
 * ```ts
 * await User.findOne({ username: foldName(' Zoë ') });
 * ```
 */
export function foldName(name: string): string {
  return name
    .normalize('NFKC')
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .trim()
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .normalize('NFKC');
}

/**
 * The same for an email address, which must still be the address that mail is delivered to. Invisible characters stay:
 * as a setter this also runs on filters, and an address that was stored with one could no longer be found.
 */
export function foldEmail(email: string): string {
  return email.trim().toLowerCase().normalize('NFC');
}

/**
 * An address as a reader sees it: folded, and without what pasting may bring along, such as a zero-width space, a soft
 * hyphen or a mark of direction. Store new addresses in this form.
 *
 * ```ts
 * visibleEmail('Zoe\u200b@example.com'); // 'zoe@example.com'
 * ```
 */
export function visibleEmail(email: string): string {
  return foldEmail(email.replace(/[\p{Default_Ignorable_Code_Point}\p{Cf}\u2800]/gu, ''));
}

/** A collation under which text is compared without its invisible characters. */
const AS_READ = { locale: 'en', strength: 3 };

/**
 * The options of the index that `storedEmails` reads.
 *
 * ```ts
 * schema.index({ email: 1 }, emailIndex());
 * ```
 */
export const emailIndex = () => ({ name: 'email_as_read', collation: { ...AS_READ } });

/**
 * The stored addresses that look like the one typed, the closest first. A new address is stored without invisible
 * characters, but an older or imported one may have some, and may even have a twin without them.
 *
 * ```ts
 * const [closest] = await storedEmails(User, 'Zoe@example.com');
 * ```
 */
export async function storedEmails(User: { find: unknown }, typed: string): Promise<string[]> {
  const [exact, visible] = [foldEmail(typed), visibleEmail(typed)];
  const users = await (User as Model<{ email: string }>)
    .find({ email: { $in: [exact, visible] } }, 'email')
    .collation(AS_READ)
    .lean();
  const alike = users.map(({ email }) => email).filter((email) => visibleEmail(email) === visible);
  return [...new Set([exact, visible, ...alike])].filter((email) => alike.includes(email));
}
