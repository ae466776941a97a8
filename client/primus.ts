import m from 'mithril';
import { connect } from 'sparkgap/client';

/** The page's one connection to the server. */
export const primus = connect();

primus.on('user', () => m.redraw());
primus.on('state', () => m.redraw());

/** Whether `primus.user` can be trusted yet. Until the first connection, a signed-in user looks signed out. */
export let userIsKnown = false;

primus.ready.then(() => {
  userIsKnown = true;
  m.redraw();
});
