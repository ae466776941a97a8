import { OutsideError } from './outside-error.ts';

const MAX_REDIRECTS = 5;
const MAX_BYTES = 16 * 1024 * 1024;

interface ApiRequest {
  /** Names the endpoint and the host in error messages. */
  label: string;
  method: string;
  url: URL;
  headers: Headers;
  body: string | undefined;
  signal: AbortSignal;
}

/** Makes one attempt at a call. Resolves to the JSON of the response, or rejects with an `OutsideError`. */
export async function fetchOnce(request: ApiRequest, now: () => number): Promise<unknown> {
  const { label, signal } = request;
  try {
    const response = await fetchFollowingRedirects(request);
    const { status, ok, headers } = response;
    const text = await readBody(response, label);
    const json = text.trim() === '' ? { value: undefined } : parseJson(text);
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

/**
 * Follows redirects within the origin only. `fetch` itself would follow one to any host, and send along an API key in a
 * custom header or a secret in the body.
 */
async function fetchFollowingRedirects({ label, url, method, headers, body, signal }: ApiRequest): Promise<Response> {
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

async function readBody({ body, status }: Response, label: string): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    bytes += chunk.length;
    if (bytes > MAX_BYTES) throw new OutsideError('unreadable', `${label} answered with over 16 MiB`, { status });
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

function parseJson(text: string): { value: unknown } | undefined {
  try {
    return { value: JSON.parse(text) };
  } catch {
    return undefined;
  }
}

/**
 * The seconds that a response asks us to wait. Retry-After holds seconds or a date. GitHub and others send
 * X-RateLimit-Reset instead, when the quota is spent.
 */
function retryAfterOf(headers: Headers, now: number): number | undefined {
  const given = headers.get('retry-after') ?? '';
  if (/^\d+(\.\d+)?$/.test(given)) return Number(given);
  const reset = headers.get('x-ratelimit-remaining') === '0' ? Number(headers.get('x-ratelimit-reset')) : 0;
  // X-RateLimit-Reset is seconds since the epoch in some APIs, and seconds from now in others.
  const until = Date.parse(given) || (reset > 1e9 ? reset * 1000 : reset && now + reset * 1000);
  return until ? Math.max(0, Math.ceil((until - now) / 1000)) : undefined;
}
