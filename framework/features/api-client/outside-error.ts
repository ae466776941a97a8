interface OutsideDetails {
  status?: number;
  body?: unknown;
  retryAfter?: number;
}

/**
 * A call to an outside API that failed. Its message names the endpoint, and holds no token, parameter or answer.
 *
 * ```ts
 * if (error instanceof OutsideError && error.status === 404) return null;
 * ```
 */
export class OutsideError extends Error {
  override readonly name = 'OutsideError';
  /** Keeps `status` out of our own HTTP response, where the API's 401 would tell our user to sign in. */
  readonly expose = false;
  readonly code: 'status' | 'timeout' | 'unreachable' | 'redirect' | 'unreadable';
  /** Undefined where no answer came. */
  readonly status: number | undefined;
  /** The seconds that the API asked us to wait. */
  readonly retryAfter: number | undefined;
  readonly #body: unknown;

  constructor(code: OutsideError['code'], message: string, { status, body, retryAfter }: OutsideDetails = {}) {
    super(message);
    this.code = code;
    this.status = status;
    this.retryAfter = retryAfter;
    this.#body = body;
  }

  /** The answer, parsed if it is JSON. Printing the error leaves it out. */
  get body(): unknown {
    return this.#body;
  }
}
