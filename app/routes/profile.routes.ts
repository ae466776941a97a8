import type { Express } from 'express';
import { type Router, requiresLogin } from 'sparkgap';
import * as profile from '../controllers/profile.controller.ts';
import { DeleteInput, EmailInput, LoginInput, PasswordInput, ProfileInput } from '../schemas/profile.schema.ts';

export default (_app: Express, crossroads: Router) =>
  crossroads
    .addRoute('/account/update', [requiresLogin, profile.update], { input: ProfileInput })
    .addRoute('/account/has-password', [requiresLogin, profile.hasPassword], { read: true })
    .addRoute('/account/password', [requiresLogin, profile.changePassword], { input: PasswordInput, changesUser: true })
    .addRoute('/account/email', [requiresLogin, profile.changeEmail], { input: EmailInput })
    .addRoute('/account/delete', [requiresLogin, profile.remove], { input: DeleteInput, changesUser: true })
    .addRoute('/account/logins', [requiresLogin, profile.logins], { read: true })
    .addRoute('/account/logins/end', [requiresLogin, profile.endLogin], { input: LoginInput, changesUser: true });

/** Gives the client the types of these routes. */
declare module 'sparkgap/client' {
  interface RouteFiles {
    profile: typeof import('./profile.routes.ts');
  }
}
