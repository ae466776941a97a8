import m from 'mithril';
import { loading } from '../components/states.ts';
import { primus, userIsKnown } from '../primus.ts';
import { SignIn } from './account.ts';

/** Shows its children to a signed-in user, and the sign-in form to anyone else. */
export function SignedIn(): m.Component {
  let opened = false;
  return {
    view({ children }) {
      if (!userIsKnown) return loading();
      opened ||= primus.user !== null;
      // Hidden rather than removed, so that a draft outlives a token that expires while one writes.
      return [!primus.user && m(SignIn), opened && m('div', { hidden: !primus.user }, children)];
    },
  };
}
