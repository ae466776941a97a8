import { accountPages } from 'sparkgap/accounts/pages';
import { avatar } from './components/avatar.ts';
import { primus } from './primus.ts';
import { explain, texts } from './texts.ts';

/** The pages for signing up and in, recovery and the profile. node_modules/sparkgap/docs/accounts.md has the options. */
export const accounts = accountPages({ primus, texts, explain, avatar: (user) => avatar(user.displayName) });
