/** A URL that is fit for a log: with no user, password or options. */
export function withoutCredentials(url: string): string {
  return url.replace(/\/\/.*@/, '//').replace(/\?.*/, '');
}
