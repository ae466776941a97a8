/** The options of `accountPages`, and what its pages share. */
import m from 'mithril';
import type { Client, ClientUser } from '../index.ts';
import { setTitle, type TextKey, type Translations } from '../ui/index.ts';
import type { account } from './en.ts';
import type { SignUpFields } from './sign-up-fields.ts';

export interface AccountLayoutAttrs {
  /** For the page's heading. */
  title: string;
  /** True for the account page, and false for the pages that are one short form. */
  wide: boolean;
}

interface CommonOptions {
  /** From `pageClient()`. */
  primus: Client;
  /** From `translations()`. Each locale has an `account` section, such as the one in `sparkgap/accounts/en`. */
  texts: Pick<Translations<unknown>, 'lookUp' | 'setLocale'>;
  /** Words a server's message that the `account` section has no translation for. */
  explain?(message: string): string;
  /** Goes around each account page, inside the site's layout. The page is its child. */
  layout?: m.ComponentTypes<AccountLayoutAttrs>;
  /** Draws a user's picture, beside their name. */
  avatar?(user: ClientUser): m.Children;
  /** Where signing in or up leads, unless another page asked for it. `/` unless given. */
  home?: string;
}

/** `signUpFields` must be there as soon as the server requires one. */
export type AccountPagesOptions = CommonOptions &
  (Record<never, never> extends SignUpFields ? { signUpFields?: SignUpFields } : { signUpFields: SignUpFields });

export interface Context extends Pick<AccountPagesOptions, 'primus' | 'avatar' | 'signUpFields'> {
  home: string;
  /** A text of the `account` section. */
  t(key: TextKey<typeof account>, values?: Record<string, string | number>): string;
  explain(message: string): string;
  /** A page in its layout. The title is also the document's. */
  page(title: string, content: m.Children[], wide?: boolean): m.Children;
}

const DefaultLayout: m.Component<AccountLayoutAttrs> = {
  view: ({ attrs: { title, wide }, children }) => m(wide ? '.column' : '.narrow', m('h1', title), children),
};

export function createContext(options: AccountPagesOptions): Context {
  const { texts, layout = DefaultLayout, home = '/' } = options;
  return {
    ...options,
    home,
    t: (key, values) => texts.lookUp(`account.${key}`, values) ?? `account.${key}`,
    explain: (message) => texts.lookUp(`account.errors.${message}`) ?? options.explain?.(message) ?? message,
    page(title, content, wide = false) {
      setTitle(title);
      return m(layout, { title, wide }, content);
    },
  };
}
