import type { Express } from 'express';
import type { Settings } from '../../base/settings/schema.ts';
import type { Accounts } from '../../features/accounts/accounts.ts';
import { COOKIE_PATH } from '../../protocol/messages.ts';
import { isOwnPage } from '../../router/credentials.ts';

/** A socket cannot set a cookie, so the app's own pages come here after they sign in or out. */
export function serveLoginCookie(app: Express, accounts: Accounts, settings: Settings): void {
  app.post(COOKIE_PATH, async (request, response) => {
    if (!isOwnPage(request, settings.appUrl)) return void response.sendStatus(403);
    await accounts.syncCookie(request, response);
    response.set('Cache-Control', 'no-store').sendStatus(204);
  });
}
