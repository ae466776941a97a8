import { once } from 'node:events';
import { Inbox } from 'sparkgap/testing';
import WebSocket from 'ws';

/** A bare WebSocket, as a client in any language would open. `messages` has batches taken apart; `frames` does not. */
export async function plain(t, url, options = {}) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/primus`, options);
  const frames = new Inbox('frame');
  const messages = new Inbox('message');
  const closed = new Promise((resolve) => socket.on('close', (code, reason) => resolve({ code, reason: `${reason}` })));
  socket.on('message', (text) => {
    const frame = JSON.parse(text);
    frames.put(frame);
    for (const message of [frame].flat()) messages.put(message);
  });
  await once(socket, 'open');
  socket.on('error', () => {});
  t.teardown(() => socket.terminate());
  const send = (message) => socket.send(typeof message === 'string' ? message : JSON.stringify(message));
  const ask = (message) => {
    send(message);
    return messages.next();
  };
  return { socket, frames, messages, closed, send, ask };
}
