/**
 * What watches and reused replies have in common: one run of a route, whose result goes to each caller that it admits.
 */
import type { RouteCall } from '../../protocol/messages.ts';
import type { Caller, Runtime } from '../../router/caller.ts';
import type { Outcome } from '../../router/outcome.ts';
import type { Match } from '../../router/route-table.ts';
import type { StepKind } from '../../router/step-kinds.ts';
import type { Step } from '../../router/types.ts';
import type { Dependencies } from './dependencies.ts';
import type { ObservedCaller } from './observed-caller.ts';
import type { RequestState } from './request-state.ts';

export interface SharingHost {
  readonly runtime: Runtime;
  /** The same for the runs that are only a part of a request or a watch, which are neither logged nor counted. */
  readonly unreported: Runtime;
  readonly dependencies: Dependencies;
}

export function sharingHost(runtime: Runtime, dependencies: Dependencies): SharingHost {
  return { runtime, dependencies, unreported: { ...runtime, report: () => undefined } };
}

/** What is asked for. `key` is the route, data and output as JSON, so equal calls have equal keys. */
export interface Target {
  readonly key: string;
  readonly path: string;
  readonly match: Match;
}

export const keyOfCall = ({ route, data = {}, output }: RouteCall): string => JSON.stringify({ route, data, output });

/** The scope of a caller who has not yet met the route's scope step, or at whom that step does not look. */
export const NO_SCOPE = '';

/** A guard or a scope step that a run has reached. Whoever is to get the run's result must pass it first. */
export interface Checkpoint {
  /** No other checkpoint of this process has the same. */
  readonly serial: number;
  /** The step's place in the route's chain. */
  readonly index: number;
  readonly step: Step;
  readonly kind: StepKind;
  /** Undefined where the step needs none. */
  readonly state: RequestState | undefined;
}

/** Why a result is for one caller alone: the step, and what it did. */
export interface PersonalReason {
  readonly step: string;
  readonly because: string;
}

/** What stops a caller at a checkpoint. */
export type Obstacle =
  | { readonly refusal: Outcome }
  /** The caller belongs with those who have this other scope. */
  | { readonly scope: string }
  | { readonly personal: PersonalReason };

/** A watcher or a request that wants a result. */
export interface Applicant {
  readonly caller: Caller;
  /** Set while its user is being loaded again after a write. */
  readonly userPending?: Promise<unknown> | undefined;
  /** A stand-in for the caller, for one run. */
  observe(): ObservedCaller;
  /** Only a watcher has this. What one of its guards has read may have changed. */
  accessChanged?(): void;
}

export const nameOfStep = (chain: readonly Step[], index: number): string =>
  chain[index]?.name || `number ${index + 1} of ${chain.length}`;
