import m from 'mithril';
import { type Field, Form } from '../components/form.ts';
import { Heading } from '../components/heading.ts';
import { primus } from '../primus.ts';

type AccountPage = m.Component<{ onDone?(): void }>;

const username: Field = { name: 'username', label: 'Username', autocomplete: 'username', required: true };
const email: Field = { name: 'email', label: 'Email', type: 'email', autocomplete: 'email', required: true };
const password: Field = { name: 'password', label: 'Password', type: 'password', required: true };

export const SignIn: AccountPage = {
  view: ({ attrs }) =>
    m('.narrow', [
      m(Heading, { text: 'Sign in' }),
      m(Form, {
        fields: [username, { ...password, autocomplete: 'current-password' }],
        action: 'Sign in',
        submit: ({ username = '', password = '' }) =>
          primus.request('/auth/signin', { username, password }).then(attrs.onDone),
      }),
      m('p.muted', 'New here? ', m(m.route.Link, { href: '/signup' }, 'Create an account')),
    ]),
};

export const SignUp: AccountPage = {
  view: ({ attrs }) =>
    m('.narrow', [
      m(Heading, { text: 'Sign up' }),
      m(Form, {
        fields: [username, email, { ...password, autocomplete: 'new-password', hint: 'At least 8 characters' }],
        action: 'Sign up',
        submit: ({ username = '', email = '', password = '' }) =>
          primus.request('/auth/signup', { username, email, password }).then(attrs.onDone),
      }),
      m('p.muted', 'Been here before? ', m(m.route.Link, { href: '/signin' }, 'Use your account')),
    ]),
};
