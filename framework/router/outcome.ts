/** How a request ended. `json` is the data of a response, or the body of an error. */
export interface Outcome {
  readonly status: number;
  readonly failed: boolean;
  readonly json: string | undefined;
}
