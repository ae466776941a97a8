import { keyOf } from '../../client/ui/preload.ts';
import { errorFrom, RequestError } from '../../protocol/errors.ts';
import { inspect } from '../../protocol/inspect.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import { requestJson } from '../../protocol/values.ts';
import type { Caller, Runtime } from '../../router/caller.ts';
import { dispatch } from '../../router/dispatch.ts';
import { errorFromThrown, errorOutcome } from '../../router/errors.ts';
import type { Outcome } from '../../router/outcome.ts';
import { checkOutput } from '../../router/output.ts';

/** The reads of one render. Each runs once, through the router and its guards, and is kept for the browser. */
export class Reads {
  /** Each is the JSON of a `Preloaded`. A reply is JSON already, and is not parsed only to be written again. */
  readonly preloaded: string[] = [];
  readonly #outcomes = new Map<string, Promise<Outcome>>();
  readonly #runtime: Runtime;
  readonly #caller: Caller;
  readonly #signal: AbortSignal;

  constructor(runtime: Runtime, caller: Caller, signal: AbortSignal) {
    this.#runtime = runtime;
    this.#caller = caller;
    this.#signal = signal;
  }

  request(call: RouteCall): Promise<unknown> {
    const key = keyOf(call);
    const outcome = this.#outcomes.get(key) ?? this.#runAndRecord(call);
    this.#outcomes.set(key, outcome);
    return outcome.then(({ status, failed, json = 'null' }) => {
      if (failed) throw errorFrom(status, JSON.parse(json));
      return JSON.parse(json);
    });
  }

  async #runAndRecord(given: RouteCall): Promise<Outcome> {
    // The route gets the call through JSON, as from a socket. It may change its copy, so the browser's is the text.
    const text = requestJson(given) as string;
    const outcome = await this.#run(JSON.parse(text));
    const { status, failed, json = 'null' } = outcome;
    const result = failed ? `"status":${status},"error":${json}` : `"value":${json}`;
    this.preloaded.push(`${text.slice(0, -1)},${result}}`);
    return outcome;
  }

  async #run(call: RouteCall): Promise<Outcome> {
    const runtime = this.#runtime;
    try {
      const fault = inspect(call.data, runtime.services.settings.limits.maxDepth) ?? checkOutput(call.output);
      if (fault) throw fault;
      const match = runtime.routes.match(call.route);
      // Any site can make a browser GET a page, so opening one must change nothing.
      if (!match.route.read) throw new RequestError('not_a_read', `A render cannot call the write ${call.route}`);
      return await dispatch(runtime, this.#caller, call, match, this.#signal);
    } catch (error) {
      return errorOutcome(runtime, errorFromThrown(runtime, error, call.route));
    }
  }
}
