import type { Authenticator } from 'passport';
import { githubProvider, type Services } from 'sparkgap';

/** Signs in with GitHub, once the GITHUB_ variables are set. */
export default (_passport: Authenticator, { oauth, settings }: Services): void => {
  oauth.use(githubProvider(settings.github));
};
