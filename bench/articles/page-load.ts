/** Visitors of the server-rendered /articles. Its argument is the number of stored articles. */
import { once } from 'node:events';
import { Agent, get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { type AnyRoute, connect } from 'sparkgap/client';
import { obey } from '../child.ts';
import { addClients } from '../clients.ts';
import { type Tally, timed } from '../timed.ts';
import { hexId, nameOf } from '../work.ts';
import { authorOf, createdOf, LISTED, titleOf } from './data.ts';

const VISITORS = 10;
const HEADERS = { accept: 'text/html,*/*;q=0.8', 'accept-language': 'en-GB,en;q=0.9' };

interface Visits {
  url: string;
  signedIn: boolean;
  seconds: number;
  count?: number;
}

const stored = Number(process.argv[2]);
const agent = new Agent({ keepAlive: true });
const tokens: string[] = [];

/** What the markup must have, in this order. */
const EXPECTED = Array.from({ length: LISTED }, (_, place) => stored - 1 - place).flatMap((n) => [
  `href="/articles/${hexId(n)}"`,
  `>${titleOf(n)}</a>`,
  '>A line of an article, with ',
  `<span>${nameOf(authorOf(n, stored))}</span>`,
  `<time datetime="${createdOf(n).toISOString()}">`,
]);

function isRight(html: string, username: string | undefined): boolean {
  let at = 0;
  const hasArticles = EXPECTED.every((part) => {
    at = html.indexOf(part, at);
    return at >= 0;
  });
  return hasArticles && /"username":"(\w+)"/.exec(html.slice(at))?.[1] === username;
}

async function signIn(url: string, user: number): Promise<string> {
  const primus = connect<AnyRoute>(url);
  const token = await primus.request(`/enter/${user}`);
  primus.end();
  return token as string;
}

export const commands = obey({
  /** Ends after `seconds`, or after `count` visits. */
  async visits({ url, signedIn, seconds, count = Number.POSITIVE_INFINITY }: Visits): Promise<Tally> {
    let made = 0;
    await addClients(tokens, VISITORS, (user) => signIn(url, user));
    const loops = tokens.map((token, user) => async (record: (since: number) => void) => {
      const since = performance.now();
      const headers = signedIn ? { ...HEADERS, authorization: `Bearer ${token}` } : HEADERS;
      const [response] = (await once(get(`${url}/articles`, { agent, headers }), 'response')) as [IncomingMessage];
      const html = await text(response);
      if (response.statusCode !== 200 || !isRight(html, signedIn ? nameOf(user) : undefined))
        throw new Error(`Wrong page, with status ${response.statusCode}: ${html}`);
      record(since);
    });
    return timed(seconds, loops, () => made++ < count);
  },
});
