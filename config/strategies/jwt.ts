import type { Authenticator } from 'passport';
import { Strategy } from 'passport-jwt';
import type { Claims, Services } from 'sparkgap';
import { User } from '../../app/models/user.model.ts';

/**
 * Finds the user of a token whose signature and expiry are good. It runs for a socket, and again when the user's record
 * changes, but never for a message.
 */
export default (passport: Authenticator, { accounts }: Services): void => {
  passport.use(
    new Strategy(accounts.jwtOptions, (claims: Claims, done) => {
      User.findById(claims.sub).then((user) => done(null, user ?? false), done);
    }),
  );
};
