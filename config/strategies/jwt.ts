import type { Authenticator } from 'passport';
import type { Services } from 'sparkgap';
import { User } from '../../app/models/user.model.ts';

/**
 * Finds the user of a token or a cookie. Finding none signs them out. It runs for a socket, and again when the user's
 * record changes, but never for a message.
 */
export default (passport: Authenticator, { accounts }: Services): void => {
  passport.use(accounts.jwtStrategy((id) => User.findById(id)));
};
