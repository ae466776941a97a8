export { type AccountPages, accountPages } from './account-pages.ts';
export type { AccountLayoutAttrs, AccountPagesOptions } from './context.ts';
export type { SignUpFields } from './sign-up-fields.ts';
