import { type Clock, systemClock } from '../../base/clock.ts';
import { SetupError } from '../../base/setup-error.ts';
import { fetchOnce } from './fetch-once.ts';
import { OutsideError } from './outside-error.ts';

const ENDPOINT = /^(GET|HEAD|PUT|DELETE|POST|PATCH)(?: (\/\S*))?$/;
const IDEMPOTENT = ['GET', 'HEAD', 'PUT', 'DELETE'];
const TRANSIENT_STATUSES = [408, 429, 500, 502, 503, 504];
const FIRST_RETRY_DELAY = 250;

type Value = string | number | boolean;

export interface OutsideOptions<Name extends string> {
  url: string;
  /** A method, and a path below `url`, as in `GET /repos/{owner}/{repo}`. A method alone calls `url` itself. */
  endpoints: Record<Name, string>;
  /** Sent as `Authorization: Bearer`. */
  token?: string;
  headers?: Record<string, string>;
  /** Milliseconds for a whole call, with its retries and the waits between them. 10,000 unless set. */
  deadline?: number;
  /** Further tries of an idempotent call. 2 unless set. */
  retries?: number;
  clock?: Clock;
}

export interface OutsideCall {
  params?: Record<string, Value>;
  query?: Record<string, Value | undefined>;
  /** Sent as JSON, or as a form if it is a `URLSearchParams`. */
  body?: unknown;
  token?: string;
  deadline?: number;
}

export type OutsideApi<Name extends string> = Record<Name, <Answer = unknown>(call?: OutsideCall) => Promise<Answer>>;

/**
 * A client for someone else's JSON API, with one function for each endpoint.
 *
 * ```ts
 * const tracker = outsideApi({ url: 'https://tracker.example/v1', token, endpoints: { ticket: 'GET /tickets/{id}' } });
 * const ticket = await tracker.ticket<{ title: string }>({ params: { id: 7 } });
 * ```
 */
export function outsideApi<Name extends string>(options: OutsideOptions<Name>): OutsideApi<Name> {
  if (!/^https?:\/\//i.test(options.url) || !URL.canParse(options.url)) {
    throw new SetupError('The url of an outside API must look like https://api.example.com.');
  }
  const calls = Object.entries<string>(options.endpoints).map(([name, endpoint]) => {
    const [, method, path = ''] = ENDPOINT.exec(endpoint) ?? [];
    if (!method) throw new SetupError(`Endpoint "${name}" is "${endpoint}". Write it like "GET /tickets/{id}".`);
    return [name, (call: OutsideCall = {}) => callEndpoint(options, { name, method, path }, call)];
  });
  return Object.fromEntries(calls);
}

async function callEndpoint(
  options: OutsideOptions<string>,
  { name, method, path }: { name: string; method: string; path: string },
  call: OutsideCall,
): Promise<unknown> {
  const { clock = systemClock, retries = 2 } = options;
  const url = urlOf(options.url, path, call);
  const label = `"${name}" at ${url.host}`;
  const headers = headersOf(options, call);
  const body = call.body instanceof URLSearchParams ? String(call.body) : JSON.stringify(call.body);
  const deadline = call.deadline ?? options.deadline ?? 10_000;
  const end = clock.now() + deadline;
  const stop = new AbortController();
  const timer = clock.after(deadline, () => stop.abort());
  try {
    for (let tries = 0; ; tries++) {
      try {
        return await fetchOnce({ label, method, url, headers, body, signal: stop.signal }, () => clock.now());
      } catch (error) {
        const wait = IDEMPOTENT.includes(method) && tries < retries ? retryDelay(error, tries) : undefined;
        // If the wait would pass the deadline, the caller gets the error now, with its status and `retryAfter`.
        if (wait === undefined || clock.now() + wait >= end) throw error;
        await new Promise<void>((resolve) => clock.after(wait, resolve));
      }
    }
  } finally {
    timer.close();
  }
}

/** The milliseconds to wait before the next attempt, or undefined if the error is not worth a retry. */
function retryDelay(error: unknown, tries: number): number | undefined {
  if (!(error instanceof OutsideError)) return undefined;
  const { code, status = 0, retryAfter } = error;
  const isTransient = code === 'unreachable' || TRANSIENT_STATUSES.includes(status);
  // GitHub's rate limits may come as a 403.
  if (retryAfter !== undefined && (isTransient || status === 403)) return retryAfter * 1000;
  // GitHub asks clients to wait a minute after a 429 that names no time. A shorter guess would be refused again.
  if (status === 429) return 60_000;
  return isTransient ? FIRST_RETRY_DELAY * 2 ** tries * (1 + Math.random() / 2) : undefined;
}

function urlOf(base: string, path: string, { params = {}, query = {} }: OutsideCall): URL {
  const url = new URL(base);
  const filled = path.replace(/\{(\w+)\}/g, (_match, name: string) => {
    const value = String(params[name] ?? '');
    // A URL reads an empty segment, "." and ".." as a different path, even when they are percent-encoded.
    if (/^\.{0,2}$/.test(value))
      throw new TypeError(`"${path}" needs params.${name}, which cannot be "", "." or "..".`);
    return encodeURIComponent(value);
  });
  const [pathname, fixedQuery] = filled.split('?');
  if (pathname) url.pathname = url.pathname.replace(/\/$/, '') + pathname;
  for (const [name, value] of [...new URLSearchParams(fixedQuery), ...Object.entries(query)]) {
    if (value !== undefined) url.searchParams.set(name, String(value));
  }
  return url;
}

function headersOf(options: OutsideOptions<string>, { token = options.token, body }: OutsideCall): Headers {
  const headers = new Headers({ accept: 'application/json', 'user-agent': 'sparkgap' });
  const type = body instanceof URLSearchParams ? 'application/x-www-form-urlencoded' : 'application/json';
  if (body !== undefined) headers.set('content-type', type);
  const given = { ...options.headers, ...(token && { authorization: `Bearer ${token}` }) };
  for (const [name, value] of Object.entries(given)) {
    // `headers.set` would refuse this value too, but its error would quote it, and it may be a token.
    if (/[^\t\x20-\x7e]/.test(value.trim())) throw new TypeError(`The ${name} header must be one line of ASCII.`);
    headers.set(name, value);
  }
  return headers;
}
