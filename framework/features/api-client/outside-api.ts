import { type Clock, systemClock } from '../../base/clock.ts';
import { SetupError } from '../../base/setup-error.ts';
import { exchange } from './exchange.ts';
import { OutsideError } from './outside-error.ts';

const ENDPOINT = /^(GET|HEAD|PUT|DELETE|POST|PATCH)(?: (\/\S*))?$/;
const IDEMPOTENT = ['GET', 'HEAD', 'PUT', 'DELETE'];
const PASSING = [408, 429, 500, 502, 503, 504];
const FIRST_WAIT = 250;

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
    return [name, (call: OutsideCall = {}) => send(options, { name, method, path }, call)];
  });
  return Object.fromEntries(calls);
}

async function send(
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
        return await exchange({ label, method, url, headers, body, signal: stop.signal }, () => clock.now());
      } catch (error) {
        const wait = IDEMPOTENT.includes(method) && tries < retries ? waitAfter(error, tries) : undefined;
        // A wait that would outlast the deadline is not begun: the caller gets the status and `retryAfter` now.
        if (wait === undefined || clock.now() + wait >= end) throw error;
        await new Promise<void>((resolve) => clock.after(wait, resolve));
      }
    }
  } finally {
    timer.close();
  }
}

/** Milliseconds until the next try, or undefined if it would fare no better. */
function waitAfter(error: unknown, tries: number): number | undefined {
  if (!(error instanceof OutsideError)) return undefined;
  const { code, status = 0, retryAfter } = error;
  const mayPass = code === 'unreachable' || PASSING.includes(status);
  // GitHub's rate limits may come as a 403.
  if (retryAfter !== undefined && (mayPass || status === 403)) return retryAfter * 1000;
  // A limit that names no time lasts longer than a guess at one, and GitHub asks for a minute.
  if (status === 429) return 60_000;
  return mayPass ? FIRST_WAIT * 2 ** tries * (1 + Math.random() / 2) : undefined;
}

function urlOf(base: string, path: string, { params = {}, query = {} }: OutsideCall): URL {
  const url = new URL(base);
  const filled = path.replace(/\{(\w+)\}/g, (_match, name: string) => {
    const value = String(params[name] ?? '');
    // No encoding keeps a URL from reading these as another path.
    if (/^\.{0,2}$/.test(value))
      throw new TypeError(`"${path}" needs params.${name}, which cannot be "", "." or "..".`);
    return encodeURIComponent(value);
  });
  const [pathname, fixed] = filled.split('?');
  if (pathname) url.pathname = url.pathname.replace(/\/$/, '') + pathname;
  for (const [name, value] of [...new URLSearchParams(fixed), ...Object.entries(query)]) {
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
    // The error that `set` throws would quote the value.
    if (/[^\t\x20-\x7e]/.test(value.trim())) throw new TypeError(`The ${name} header must be one line of ASCII.`);
    headers.set(name, value);
  }
  return headers;
}
