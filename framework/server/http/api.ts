import type { Request, RequestHandler, Response } from 'express';
import type { Settings } from '../../base/settings/schema.ts';
import { encodingOf } from '../../base/text-file.ts';
import { RequestError } from '../../protocol/errors.ts';
import { inspect } from '../../protocol/inspect.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import type { Identify, Runtime } from '../../router/caller.ts';
import { overloaded } from '../../router/capacity.ts';
import { checkOrigin, identifyBearer } from '../../router/credentials.ts';
import { dispatch, httpCaller, scheduleIdentify } from '../../router/dispatch.ts';
import { errorFromThrown, errorOutcome } from '../../router/errors.ts';
import type { Outcome } from '../../router/outcome.ts';
import { checkOutput } from '../../router/output.ts';
import type { Match } from '../../router/route-table.ts';
import { bodyReader } from './body.ts';
import { queryData } from './query.ts';

export interface ApiOptions {
  runtime: Runtime;
  settings: Settings;
  identify: Identify;
}

/**
 * Every socket route over HTTP: `POST /api/<route>` with a JSON body, and `GET` with a query for a read.
 * `known` goes before the app's Express routes, and `rest` after them, so that the app may have its own under /api.
 */
export function apiHandlers(options: ApiOptions): { known: RequestHandler; rest: RequestHandler } {
  const { runtime } = options;
  const withBody = bodyReader(runtime);
  const serve = async (request: Request, response: Response): Promise<void> => {
    let outcome: Outcome;
    try {
      admit(request, response, options);
      outcome = await withBody(request, response, () => answer(request, response, options));
    } catch (error) {
      outcome = errorOutcome(runtime, errorFromThrown(runtime, error, request.path));
    }
    const { status, failed, json = 'null' } = outcome;
    const retryAfter = failed && JSON.parse(json).retryAfter;
    if (retryAfter) response.set('Retry-After', String(retryAfter));
    if (status === 401) response.set('WWW-Authenticate', 'Bearer');
    response.status(status).type('json').set('Cache-Control', 'no-store');
    response.end(failed ? `{"error":${json}}` : json);
  };
  const isKnown = ({ path, url }: Request): boolean => {
    try {
      return Boolean(runtime.routes.find(path) ?? runtime.routes.find(url));
    } catch {
      return true;
    }
  };
  return { known: (request, response, next) => (isKnown(request) ? serve(request, response) : next()), rest: serve };
}

/** The checks that come before the body is read. */
function admit(request: Request, response: Response, { runtime, settings }: ApiOptions): void {
  checkOrigin(request, settings.origins);
  if (request.headers.origin) {
    response.vary('Origin').set('Access-Control-Allow-Origin', request.headers.origin);
    response.set('Access-Control-Allow-Headers', 'Authorization, Content-Type');
  }
  if (runtime.capacity.isExceeded) throw overloaded();
}

async function answer(
  request: Request,
  response: Response,
  { runtime, settings, identify }: ApiOptions,
): Promise<Outcome> {
  if (request.method === 'OPTIONS') return { status: 204, failed: false, json: undefined };

  const search = /\?(.*)/s.exec(request.url)?.[1] ?? '';
  const query = new URLSearchParams(search);
  const output = query.has('output') ? query.getAll('output').flatMap((list) => list.split(',')) : undefined;
  query.delete('output');
  const { route, match } = find(runtime, request.path, query);
  const isGet = request.method === 'GET' || request.method === 'HEAD';
  if (request.method !== 'POST' && !(isGet && match.route.read)) {
    response.set('Allow', match.route.read ? 'GET, HEAD, POST' : 'POST');
    throw new RequestError('method_not_allowed', `${request.path} takes ${match.route.read ? 'GET or POST' : 'POST'}`);
  }
  const call: RouteCall = {
    route,
    data: isGet ? queryData(query, settings.limits.maxDepth) : parseBody(request.body),
    output,
  };
  const fault = inspect(call.data, settings.limits.maxDepth) ?? checkOutput(output);
  if (fault) throw fault;

  const gone = new AbortController();
  if (match.route.read) response.once('close', () => gone.abort());
  // A webhook's signature is over the bytes as they came.
  const caller = httpCaller(
    Object.assign(request, { rawBody: request.body }),
    await scheduleIdentify(runtime, request, () => identifyBearer(request, identify)),
  );
  response.set('X-Request-Id', caller.id);
  return dispatch(runtime, caller, call, match, gone.signal);
}

/** The query is part of the route only where the route's pattern has a place for one. */
function find({ routes }: Runtime, path: string, query: URLSearchParams): { route: string; match: Match } {
  if (query.size > 0) {
    const route = `${path}?${query.toString().replaceAll('+', '%20')}`;
    const match = routes.find(route);
    if (match?.route.pattern.takesQuery) return { route, match };
  }
  return { route: path, match: routes.match(path) };
}

function parseBody(body: unknown): unknown {
  // The app's own middleware may have parsed it already.
  if (!Buffer.isBuffer(body)) return body;
  if (body.length === 0) return undefined;
  try {
    return JSON.parse(new TextDecoder(encodingOf(body), { fatal: true }).decode(body));
  } catch (error) {
    throw new RequestError('bad_json', `The body is not JSON in UTF-8: ${(error as Error).message}`);
  }
}
