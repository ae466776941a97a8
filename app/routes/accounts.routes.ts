import { accountRoutes } from 'sparkgap/accounts';
import { User } from '../models/user.model.ts';

/** Signing up and in, recovery, the profile and OAuth. See node_modules/sparkgap/docs/accounts.md for the options. */
export default accountRoutes(User);

/** Gives the client the types of these routes. */
declare module 'sparkgap/client' {
  interface RouteFiles {
    accounts: typeof import('./accounts.routes.ts');
  }
}
