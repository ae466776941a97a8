import { randomBytes } from 'node:crypto';
import { withoutSecretsOf } from '../base/log.ts';
import { type ErrorCode, RequestError } from '../protocol/errors.ts';
import { isRecord } from '../protocol/inspect.ts';
import type { Runtime } from './caller.ts';
import type { Outcome } from './outcome.ts';

const BY_STATUS: Record<number, [ErrorCode, string]> = {
  401: ['unauthorized', 'Sign in first'],
  403: ['forbidden', 'That is not allowed'],
  404: ['not_found', 'Not found'],
  409: ['conflict', 'That conflicts with what is stored'],
  413: ['too_large', 'That is too large'],
  429: ['rate_limited', 'Too many requests'],
  503: ['unavailable', 'The service is unavailable'],
  504: ['timeout', 'That took too long'],
};

function defaultsFor(status: number): [ErrorCode, string] {
  return BY_STATUS[status] ?? (status >= 500 ? ['internal', 'Internal error'] : ['bad_request', 'Bad request']);
}

export function errorOutcome(runtime: Runtime, error: RequestError): Outcome {
  return { status: error.status, failed: true, json: runtime.serialise(error.toJSON()) };
}

/** The error for `spark.error(data)`. A string is its message; an object may name its code, message and fields. */
export function errorFromSpark(runtime: Runtime, given: unknown, chosenStatus: number | undefined): RequestError {
  const known = given instanceof RequestError ? given : runtime.translate(given);
  if (known) {
    const { code, message, ...details } = known.toJSON();
    return new RequestError(code, message, { ...details, status: chosenStatus ?? known.status });
  }
  const status = chosenStatus ?? 400;
  const [code, message] = defaultsFor(status);
  // An Error's other properties are for the server: they may hold a query, a path or a token.
  const data = given instanceof Error ? { message: given.message } : given;
  const named = isRecord(data) ? data : { message: data };
  return new RequestError(
    typeof named.code === 'string' ? named.code : code,
    typeof named.message === 'string' ? named.message : message,
    { status, data, fields: isRecord(named.fields) ? (named.fields as Record<string, string>) : undefined },
  );
}

/** The error for something thrown. What is not the client's doing is logged, and is a bare 500 in production. */
export function errorFromThrown(
  runtime: Runtime,
  thrown: unknown,
  route: string,
  data?: unknown,
  requestId?: string,
): RequestError {
  const known = thrown instanceof RequestError ? thrown : (runtime.translate(thrown, data) ?? withClientStatus(thrown));
  if (known) return known;
  const id = requestId ?? randomBytes(6).toString('hex');
  const error = thrown instanceof Error ? thrown : new Error(typeof thrown === 'string' ? thrown : 'A step failed');
  runtime.log.error({ err: withoutSecretsOf(data, error), route, id }, 'A request failed');
  return new RequestError('internal', runtime.exposeErrors ? error.message : 'Internal error', { id });
}

/** As in Express, an error with a 4xx `status` is meant for the client, unless it says `expose: false`. */
function withClientStatus(thrown: unknown): RequestError | undefined {
  if (!(thrown instanceof Error)) return undefined;
  const { status, expose } = thrown as { status?: unknown; expose?: unknown };
  if (typeof status !== 'number' || status < 400 || status > 499 || expose === false) return undefined;
  return new RequestError(defaultsFor(status)[0], thrown.message, { status });
}
