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
type WorkerName = [keyof WorkerFiles] extends [never] ? string : keyof WorkerFiles;

type WorkerFunction<Name> = Name extends keyof WorkerFiles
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

type WorkerArguments<Name> =
  [] extends Parameters<WorkerFunction<Name>>
    ? [data?: Parameters<WorkerFunction<Name>>[0], options?: WorkerOptions]
    : [data: Parameters<WorkerFunction<Name>>[0], options?: WorkerOptions];

export type RunWorker = <Name extends WorkerName>(
  name: Name,
  ...values: WorkerArguments<Name>
) => Promise<Awaited<ReturnType<WorkerFunction<Name>>>>;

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
