import { parse } from 'cookie';
import type { Request } from 'express';
import { LOCALE_COOKIE } from '../../client/ui/translations.ts';

/** The user's own choice, or else the best for Accept-Language, or else the first. */
export function chooseLocale(request: Request, locales: readonly string[] = ['en']): string {
  // `parse` keeps the first cookie of a name. Where several apps share a host, a browser sends this app's first.
  const chosen = parse(request.headers.cookie ?? '')[LOCALE_COOKIE];
  if (chosen && locales.includes(chosen)) return chosen;
  return request.acceptsLanguages(...locales) || (locales[0] ?? 'en');
}
