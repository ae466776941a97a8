import type { Express } from 'express';
import { type Router, requiresLogin } from 'sparkgap';
import * as users from '../controllers/users.controller.ts';
import { ResumeInput, SignInInput, SignUpInput } from '../schemas/user.schema.ts';

export default (_app: Express, crossroads: Router) =>
  crossroads
    .addRoute('/auth/signup', users.signUp, { input: SignUpInput, changesUser: true })
    .addRoute('/auth/signin', users.signIn, { input: SignInInput, changesUser: true })
    .addRoute('/auth/resume', users.resume, { input: ResumeInput, changesUser: true })
    .addRoute('/auth/signout', users.signOut, { changesUser: true })
    .addRoute('/auth/signout-everywhere', [requiresLogin, users.signOutEverywhere], { changesUser: true })
    .addRoute('/auth/refresh', users.refresh, { changesUser: true })
    .addRoute('/users/me', [requiresLogin, users.me], { read: true });

/** Gives the client the types of these routes. */
declare module 'sparkgap/client' {
  interface RouteFiles {
    users: typeof import('./users.routes.ts');
  }
}
