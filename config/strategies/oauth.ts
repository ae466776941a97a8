import type { Authenticator } from 'passport';
import { genericProvider, githubProvider, type Services } from 'sparkgap';

/** Each provider is on once its variables are set: GITHUB_… for GitHub, and OAUTH_… for any other. */
export default (_passport: Authenticator, { oauth, settings }: Services): void => {
  oauth.use(githubProvider(settings.github));
  oauth.use(genericProvider(settings.oauth));
};
