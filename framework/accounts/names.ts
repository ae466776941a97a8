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

/** The same for an email address, which must still be the address that mail is delivered to. */
export function foldEmail(email: string): string {
  return email.trim().toLowerCase().normalize('NFC');
}
