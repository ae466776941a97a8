import type { Express } from 'express';
import type { z } from 'zod';
import type { Router } from '../../router/router.ts';
import type { Services } from '../../router/services.ts';
import { requiresLogin } from '../accounts/guards.ts';
import { type AccountOptions, createContext } from './context.ts';
import { profileControllers } from './profile.ts';
import { reencryptTokens } from './provider-tokens.ts';
import { oauthCallback, providerControllers, showOAuthFailure } from './providers.ts';
import { recoveryControllers } from './recovery.ts';
import * as input from './schemas.ts';
import { sessionControllers } from './sessions.ts';
import { type AccountFields, checkModel, type UserModel } from './users.ts';

/**
 * The routes for signing up and in, recovery, the profile and OAuth, as the default export of a route file.
 *
 * ```ts
 * export default accountRoutes(User, { signUpFields: { team: z.string().max(50) } });
 * ```
 */
export function accountRoutes<Doc extends AccountFields, Fields extends z.ZodRawShape = Record<never, never>>(
  User: UserModel<Doc>,
  options: AccountOptions<Doc, Fields> = {},
) {
  return async (app: Express, crossroads: Router, server: Services) => {
    const context = createContext(checkModel(User), options as AccountOptions<never, never>, server);
    const sessions = sessionControllers<Doc>(context);
    const recovery = recoveryControllers(context);
    const profile = profileControllers<Doc>(context);
    const providers = providerControllers(context);
    const signUpInput = input.signUpInputWith(options.signUpFields);
    await reencryptTokens(server, context.User);

    app.get('/oauth/:provider', (request, response) => server.oauth.begin(request, response));
    app.get('/oauth/:provider/callback', oauthCallback(context, server));
    app.use('/oauth', showOAuthFailure);

    const changesUser = true;
    return crossroads
      .addRoute('/auth/signup', sessions.signUp, { input: signUpInput, changesUser })
      .addRoute('/auth/signin', sessions.signIn, { input: input.SignInInput, changesUser })
      .addRoute('/auth/resume', sessions.resume, { input: input.ResumeInput, changesUser })
      .addRoute('/auth/refresh', sessions.refresh, { changesUser })
      .addRoute('/auth/signout', sessions.signOut, { changesUser })
      .addRoute('/auth/signout-everywhere', [requiresLogin, sessions.signOutEverywhere], { changesUser })
      .addRoute('/users/me', [requiresLogin, sessions.me], { read: true })
      .addRoute('/auth/forgot', recovery.forgot, { input: input.ForgotInput })
      .addRoute('/auth/reset', recovery.reset, { input: input.ResetInput, changesUser })
      .addRoute('/auth/verify', recovery.verify, { input: input.VerifyInput })
      .addRoute('/auth/verify/resend', [requiresLogin, recovery.resendVerification], { input: input.ResendInput })
      .addRoute('/account/update', [requiresLogin, profile.update], { input: input.ProfileInput })
      .addRoute('/account/locale', [requiresLogin, profile.setLocale], { input: input.LocaleInput })
      .addRoute('/account/has-password', [requiresLogin, profile.hasPassword], { read: true })
      .addRoute('/account/password', [requiresLogin, profile.changePassword], {
        input: input.PasswordInput,
        changesUser,
      })
      .addRoute('/account/email', [requiresLogin, profile.changeEmail], { input: input.EmailInput })
      .addRoute('/account/delete', [requiresLogin, profile.remove], { input: input.DeleteInput, changesUser })
      .addRoute('/account/logins', [requiresLogin, profile.logins], { read: true })
      .addRoute('/account/logins/end', [requiresLogin, profile.endLogin], { input: input.LoginInput, changesUser })
      .addRoute('/providers/list', providers.list, { read: true })
      .addRoute('/providers/mine', [requiresLogin, providers.mine], { read: true })
      .addRoute('/providers/link', [requiresLogin, providers.beginLink], { input: input.ProviderInput })
      .addRoute('/providers/unlink', [requiresLogin, providers.unlink], { input: input.ProviderInput });
  };
}
