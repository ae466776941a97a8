import type { Message, Next, PlainStep, Spark, Step } from './types.ts';

/** One run of a chain, and where its ending goes. */
export interface ChainRun {
  readonly chain: readonly Step[];
  readonly spark: Spark;
  readonly message: Message;
  /** The index of the step that began last. */
  stepIndex: number;
  /** False once a reply is sent or the caller has given up. */
  mayContinue(): boolean;
  /** The last step ended with this value. It is the response unless one was sent. */
  conclude(value: unknown): void;
  fail(error: unknown): void;
}

/** Runs the steps from `start` on. Steps that neither wait nor declare `next` cost no promise and no closure. */
export function runChain(run: ChainRun, start = 0): void {
  const { chain, spark, message } = run;
  for (let index = start; run.mayContinue(); index++) {
    const step = chain[index] as Step;
    run.stepIndex = index;
    const isLast = index === chain.length - 1;
    const declaresNext = step.length >= 3;
    try {
      const result = declaresNext ? step(spark, message, nextAfter(run, index)) : (step as PlainStep)(spark, message);
      if (isThenable(result)) {
        awaitStep(run, index, result, declaresNext);
        return;
      }
      if (isLast && result !== undefined) run.conclude(result);
    } catch (error) {
      run.fail(error);
      return;
    }
    if (isLast || declaresNext) return;
  }
}

function awaitStep(run: ChainRun, index: number, result: PromiseLike<unknown>, declaresNext: boolean): void {
  Promise.resolve(result).then(
    (value) => {
      if (index === run.chain.length - 1) run.conclude(value);
      else if (!declaresNext) runChain(run, index + 1);
    },
    (error: unknown) => run.fail(error),
  );
}

function nextAfter(run: ChainRun, index: number): Next {
  let called = false;
  return (error) => {
    if (error) return run.fail(error);
    if (called) return;
    called = true;
    if (index < run.chain.length - 1) runChain(run, index + 1);
    else if (run.mayContinue()) run.fail(new Error('The last step called next(), so nothing is left to reply'));
  };
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}
