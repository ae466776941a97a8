import type { Request } from 'express';
import { LOCALE_COOKIE } from '../../client/ui/translations.ts';

/** The user's own choice, or else the best for Accept-Language, or else the first. */
export function chooseLocale(request: Request, locales: readonly string[] = ['en']): string {
  const cookies = request.headers.cookie?.split(/;\s*/) ?? [];
  // A browser sends the cookie with the longest path first, which is this app's where several share a host.
  const chosen = cookies.find((cookie) => cookie.startsWith(`${LOCALE_COOKIE}=`))?.slice(LOCALE_COOKIE.length + 1);
  if (chosen && locales.includes(chosen)) return chosen;
  return request.acceptsLanguages(...locales) || (locales[0] ?? 'en');
}
