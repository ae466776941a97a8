export type { AccountOptions, SignUpDetails } from './context.ts';
export { providerTokens } from './provider-tokens.ts';
export { accountRoutes } from './routes.ts';
export type { AccountFields, UserModel } from './users.ts';
