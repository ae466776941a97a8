import { once } from 'node:events';
import { text as readAll } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { Inbox } from 'sparkgap/testing';

/** One part of a message, decoded. */
function part(raw, type) {
  const [, head = '', body = ''] =
    new RegExp(`(Content-Type: ${type}.*?)\r\n\r\n(.*?)(\r\n----|$)`, 's').exec(raw) ?? [];
  // In a message of one part, the encoding may be named ahead of the type.
  const headers = head + raw.split('\r\n\r\n')[0];
  if (/Encoding: base64/.test(headers)) return Buffer.from(body, 'base64').toString();
  if (!/quoted-printable/.test(headers)) return body;
  return decodeURIComponent(body.replaceAll('=\r\n', '').replaceAll('%', '%25').replaceAll('=', '%'));
}

/** A real SMTP server on loopback. It refuses `refused@…`, and answers a message only once `held` has resolved. */
export async function startMailbox() {
  const inboxes = new Map();
  const of = (address) => inboxes.get(address) ?? inboxes.set(address, new Inbox('mail')).get(address);
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onRcptTo: ({ address }, _session, done) => done(address.startsWith('refused@') ? new Error('No such box') : null),
    async onData(stream, { envelope }, done) {
      const raw = await readAll(stream);
      await mailbox.held;
      const text = part(raw, 'text/plain');
      const [link, token] = /^http\S+?(?:#token=(\S+))?(?=\s)/m.exec(text) ?? [];
      const mail = { head: raw.split('\r\n\r\n')[0], text, html: part(raw, 'text/html'), link, token };
      for (const { address } of envelope.rcptTo) of(address).put(mail);
      done();
    },
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const mailbox = {
    url: `smtp://127.0.0.1:${server.server.address().port}`,
    held: undefined,
    of,
    close: () => new Promise((resolve) => server.close(resolve)),
  };
  return mailbox;
}
