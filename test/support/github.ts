import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import express from 'express';

/** GitHub's documented answers, at the paths of an Enterprise server. `consent` stands for the user's visit. */
export async function mockGitHub() {
  const codes = new Map();
  const tokens = new Map();
  const app = express();
  app.post('/login/oauth/access_token', express.urlencoded(), ({ body }, response) => {
    const { query, account } = codes.get(body.code) ?? {};
    codes.delete(body.code);
    const challenge = createHash('sha256')
      .update(body.code_verifier ?? '')
      .digest('base64url');
    // These errors come with a 200.
    if (body.client_secret !== 'client-secret') return response.json({ error: 'incorrect_client_credentials' });
    if (query?.get('code_challenge') !== challenge) return response.json({ error: 'bad_verification_code' });
    if (query.get('redirect_uri') !== body.redirect_uri) return response.json({ error: 'redirect_uri_mismatch' });
    account.token = `gho_${randomUUID()}`;
    tokens.set(`Bearer ${account.token}`, account);
    response.json({ access_token: account.token, token_type: 'bearer', scope: query.get('scope') });
  });
  app.get('/api/v3/user{/:part}', ({ headers, params }, response) => {
    const account = tokens.get(headers.authorization);
    if (!headers['user-agent']) return response.sendStatus(403);
    if (!account) return response.status(401).json({ message: 'Bad credentials' });
    if (!params.part) return response.json({ id: account.id, login: account.login, name: null, email: null });
    const [status, extra, message] = account.refusals?.shift() ?? [];
    if (status) return response.status(status).set(extra).json({ message });
    response.json(account.emails);
  });
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    close: () => server.close().closeAllConnections(),
    consent(location, account) {
      const query = new URL(location).searchParams;
      const code = randomUUID();
      codes.set(code, { query, account });
      return `${query.get('redirect_uri')}?code=${code}&state=${query.get('state')}`;
    },
  };
}
