/**
 * The app's workers, each of which enters itself here. That types its name, its data and its result.
 *
 * ```ts
 * declare module 'sparkgap' {
 *   interface WorkerFiles {
 *     thumbnail: typeof import('./thumbnail.ts');
 *   }
 * }
 * ```
 */
// biome-ignore lint/suspicious/noEmptyInterface: apps add to it
export interface WorkerFiles {}

/** The name of a worker in `WorkerFiles`, or any name while that is empty. */
export type WorkerName = [keyof WorkerFiles] extends [never] ? string : keyof WorkerFiles;

type Work<Name> = Name extends keyof WorkerFiles
  ? WorkerFiles[Name] extends { default: infer Run extends (data: never) => unknown }
    ? Run
    : never
  : (data?: unknown) => unknown;

export interface WorkerOptions {
  /** Milliseconds from the call, which include any wait for a thread. There is no limit unless one is given. */
  timeout?: number;
  /** Stops the work, and rejects with the signal's reason. */
  signal?: AbortSignal;
}

type Values<Name> =
  [] extends Parameters<Work<Name>>
    ? [data?: Parameters<Work<Name>>[0], options?: WorkerOptions]
    : [data: Parameters<Work<Name>>[0], options?: WorkerOptions];

export type RunWorker = <Name extends WorkerName>(
  name: Name,
  ...values: Values<Name>
) => Promise<Awaited<ReturnType<Work<Name>>>>;

export type WorkerErrorCode = 'unknown' | 'uncopyable' | 'failed' | 'exited' | 'timeout' | 'closed';

/**
 * Why a worker gave no result. Where it threw, `cause` is a copy of what it threw.
 *
 * ```ts
 * if (error instanceof WorkerError && error.code === 'timeout') return fallback;
 * ```
 */
export class WorkerError extends Error {
  override readonly name = 'WorkerError';
  readonly code: WorkerErrorCode;

  constructor(code: WorkerErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}
