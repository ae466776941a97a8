import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A TCP proxy on loopback whose connections can be broken in the ways that networks break them. */
export async function proxy(t, target) {
  const pairs = new Set();
  const sockets = new Set();
  const self = {
    /** The URL to forward to, or a function that picks one. Undefined refuses new connections. */
    target,
    pairs,
    url: '',
    /** Milliseconds by which all that the target sends is late. Set it before the first connection. */
    lag: 0,
    cut: () => [...pairs].map((pair) => pair.cut()),
    stall: (direction) => [...pairs].map((pair) => pair.stall(direction)),
    /** The client's side is cut, and the server is not told. */
    abandon: () => [...pairs].map((pair) => pair.abandon()),
  };
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const url = typeof self.target === 'function' ? self.target() : self.target;
    if (!url) return client.destroy();
    const node = connect({ host: '127.0.0.1', port: new URL(url).port, allowHalfOpen: true, noDelay: true });
    const flows = { up: true, down: true };
    const pair = {
      cut: () => [client.destroy(), node.destroy()],
      stall(direction = 'both') {
        if (direction !== 'down') flows.up = false;
        if (direction !== 'up') flows.down = false;
      },
      abandon: () => [pair.stall(), client.destroy()],
      halfClose(direction) {
        pair.stall(direction);
        (direction === 'up' ? node : client).end();
      },
    };
    for (const [from, to, direction] of [
      [client, node, 'up'],
      [node, client, 'down'],
    ]) {
      sockets.add(from);
      from.on('data', (chunk) => {
        if (!flows[direction]) return;
        if (self.lag && direction === 'down') setTimeout(() => to.write(chunk), self.lag);
        else to.write(chunk);
      });
      from.on('end', () => (flows[direction] ? to.end() : from.destroy()));
      from.on('error', () => {});
      from.on('close', () => {
        sockets.delete(from);
        pairs.delete(pair);
        if (flows[direction]) to.destroySoon();
      });
    }
    pairs.add(pair);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  self.url = `http://127.0.0.1:${server.address().port}`;
  self.close = () => [server.close(), ...[...sockets].map((socket) => socket.destroy())];
  t.teardown(self.close);
  return self;
}
