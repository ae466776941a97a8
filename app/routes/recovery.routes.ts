import type { Express } from 'express';
import { type Router, requiresLogin } from 'sparkgap';
import * as recovery from '../controllers/recovery.controller.ts';
import { ForgotInput, ResetInput, VerifyInput } from '../schemas/recovery.schema.ts';

export default (_app: Express, crossroads: Router) =>
  crossroads
    .addRoute('/auth/forgot', recovery.forgot, { input: ForgotInput })
    .addRoute('/auth/reset', recovery.reset, { input: ResetInput, changesUser: true })
    .addRoute('/auth/verify', recovery.verify, { input: VerifyInput })
    .addRoute('/auth/verify/resend', [requiresLogin, recovery.resendVerification]);

/** Gives the client the types of these routes. */
declare module 'sparkgap/client' {
  interface RouteFiles {
    recovery: typeof import('./recovery.routes.ts');
  }
}
