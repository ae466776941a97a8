import type { Authenticator } from 'passport';
import { genericProvider, type Services } from 'sparkgap';
import { renewTokens } from '../../app/controllers/provider-users.ts';

/** Signs in with any OAuth 2 provider, once the OAUTH_ variables are set. */
export default async (_passport: Authenticator, server: Services): Promise<void> => {
  server.oauth.use(genericProvider(server.settings.oauth));
  await renewTokens(server);
};
