import { primus } from './primus.ts';

/** Keeps this tab among those who are online. A place in a room ends when the user changes or the link is lost. */
export function stayOnline(): void {
  const enter = (): void => {
    // If this fails, the connection is down, and the next one enters again.
    if (primus.state === 'online') primus.request('/online/enter').catch(() => undefined);
  };
  primus.on('state', enter).on('user', enter).on('gap', enter);
}
