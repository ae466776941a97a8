import { keyOf, type Preloaded } from '../../client/ui/preload.ts';
import { errorFrom, RequestError } from '../../protocol/errors.ts';
import { inspect } from '../../protocol/inspect.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import { requestJson } from '../../protocol/values.ts';
import type { Caller, Runtime } from '../../router/caller.ts';
import { dispatch } from '../../router/dispatch.ts';
import { errorFromThrown, errorOutcome } from '../../router/errors.ts';
import type { Outcome } from '../../router/outcome.ts';
import { checkOutput } from '../../router/output.ts';

/**
 * What a render's `request` returns. Q runs all its callbacks from one queue, where they would lose track of which
 * render they belong to, so this is a native promise. Like Q's, it does not end the process if nobody hears it reject.
 */
class Answer<Value> extends Promise<Value> {
  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<Done = Value, Failed = never>(
    done?: ((value: Value) => Done | PromiseLike<Done>) | null,
    failed?: ((error: unknown) => Failed | PromiseLike<Failed>) | null,
  ): Promise<Done | Failed> {
    const next = super.then(done, failed);
    Promise.prototype.then.call(next, undefined, () => undefined);
    return next;
  }
}

/** The reads of one render. Each runs once, through the router and its guards, and is kept for the browser. */
export class Reads {
  readonly answers: Preloaded[] = [];
  readonly #asked = new Map<string, Promise<Outcome>>();
  readonly #runtime: Runtime;
  readonly #caller: Caller;
  readonly #signal: AbortSignal;

  constructor(runtime: Runtime, caller: Caller, signal: AbortSignal) {
    this.#runtime = runtime;
    this.#caller = caller;
    this.#signal = signal;
  }

  ask(question: RouteCall): Promise<unknown> {
    const key = keyOf(question);
    const outcome = this.#asked.get(key) ?? this.#keep(question);
    this.#asked.set(key, outcome);
    return Answer.resolve(outcome).then(({ status, failed, json = 'null' }) => {
      if (failed) throw errorFrom(status, JSON.parse(json));
      return JSON.parse(json);
    });
  }

  async #keep(given: RouteCall): Promise<Outcome> {
    // As a socket would deliver it, and in two copies, since a chain may change its own.
    const text = requestJson(given) as string;
    const outcome = await this.#run(JSON.parse(text));
    const { status, failed, json = 'null' } = outcome;
    const result = failed ? { status, error: JSON.parse(json) } : { value: JSON.parse(json) };
    this.answers.push({ ...JSON.parse(text), ...result });
    return outcome;
  }

  async #run(question: RouteCall): Promise<Outcome> {
    const runtime = this.#runtime;
    try {
      const fault = inspect(question.data, runtime.services.settings.limits.maxDepth) ?? checkOutput(question.output);
      if (fault) throw fault;
      const match = runtime.routes.match(question.route);
      // Any site can make a browser GET a page, so opening one must change nothing.
      if (!match.route.read) throw new RequestError('not_a_read', `A render cannot call the write ${question.route}`);
      return await dispatch(runtime, this.#caller, question, match, this.#signal);
    } catch (error) {
      return errorOutcome(runtime, errorFromThrown(runtime, error, question.route));
    }
  }
}
