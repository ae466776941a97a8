import { OutsideError } from './outside-error.ts';

const MAX_REDIRECTS = 5;
const MAX_BYTES = 16 * 1024 * 1024;

export interface Outgoing {
  /** What errors call it. */
  label: string;
  method: string;
  url: URL;
  headers: Headers;
  body: string | undefined;
  signal: AbortSignal;
}

/** One try at a call. Resolves to the JSON of the answer, or rejects with an `OutsideError`. */
export async function exchange(outgoing: Outgoing, now: () => number): Promise<unknown> {
  const { label, signal } = outgoing;
  try {
    const response = await follow(outgoing);
    const { status, ok, headers } = response;
    const text = await textOf(response, label);
    const json = text.trim() === '' ? { value: undefined } : parse(text);
    if (ok && json) return json.value;
    const details = { status, body: json ? json.value : text, retryAfter: retryAfterOf(headers, now()) };
    if (ok) throw new OutsideError('unreadable', `${label} did not answer with JSON`, details);
    throw new OutsideError('status', `${label} answered with status ${status}`, details);
  } catch (error) {
    if (error instanceof OutsideError) throw error;
    if (signal.aborted) throw new OutsideError('timeout', `${label} did not answer in time`);
    const code = (error as { cause?: { code?: string } }).cause?.code;
    throw new OutsideError('unreachable', `${label} could not be reached${code ? ` (${code})` : ''}`);
  }
}

/** By hand, because fetch would take a key in a header of the API's own, or a secret in the body, to any host. */
async function follow({ label, url, method, headers, body, signal }: Outgoing): Promise<Response> {
  for (let redirects = 0; ; redirects++) {
    const response = await fetch(url, { method, headers, body, signal, redirect: 'manual' });
    const { status } = response;
    const location = response.headers.get('location');
    if (![301, 302, 303, 307, 308].includes(status) || location === null) return response;
    await response.body?.cancel();
    const target = URL.canParse(location, url.href) ? new URL(location, url) : undefined;
    if (target?.origin !== url.origin) {
      throw new OutsideError('redirect', `${label} redirects to another origin`, { status });
    }
    if (redirects === MAX_REDIRECTS) throw new OutsideError('redirect', `${label} redirects too often`, { status });
    url = target;
    if (status === 303 || (status < 303 && method === 'POST')) [method, body] = ['GET', undefined];
  }
}

async function textOf({ body, status }: Response, label: string): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    bytes += chunk.length;
    if (bytes > MAX_BYTES) throw new OutsideError('unreadable', `${label} answered with over 16 MiB`, { status });
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

function parse(text: string): { value: unknown } | undefined {
  try {
    return { value: JSON.parse(text) };
  } catch {
    return undefined;
  }
}

/** Retry-After is seconds or a date. GitHub and others give the end of a spent quota in seconds since the epoch. */
function retryAfterOf(headers: Headers, now: number): number | undefined {
  const given = headers.get('retry-after') ?? '';
  if (/^\d+(\.\d+)?$/.test(given)) return Number(given);
  const reset = headers.get('x-ratelimit-remaining') === '0' ? Number(headers.get('x-ratelimit-reset')) : 0;
  // Some APIs count that header from now.
  const until = Date.parse(given) || (reset > 1e9 ? reset * 1000 : reset && now + reset * 1000);
  return until ? Math.max(0, Math.ceil((until - now) / 1000)) : undefined;
}
