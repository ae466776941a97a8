/** The step that works out a caller's filters, so that callers with the same ones can share the steps after it. */
import type { Document } from 'mongoose';
import { kindOf, ofKind } from '../../router/step-kinds.ts';
import type { Message, Spark, Step } from '../../router/types.ts';
import type { Filter, ResourceOptions } from './options.ts';

const FILTERS = Symbol('scope');

export const filtersOf = ({ request }: Spark): Filter[] => Reflect.get(request, FILTERS) ?? [];

export function scopeStep(
  operation: 'list' | 'read',
  options: ResourceOptions<Document>,
  filters: (spark: Spark, message: Message) => Promise<Filter[]>,
): Step {
  const scope = async (spark: Spark, message: Message): Promise<void> =>
    void Reflect.set(spark.request, FILTERS, await filters(spark, message));
  return !options.scope || options.reuse || !getsSparkAfterScope(operation, options) ? ofKind('scope', scope) : scope;
}

/**
 * Whether any of the app's own code is given the spark after `scope`. It could then use what `scope` has learnt of the
 * caller without looking at the caller itself, as from a WeakMap that is keyed by the spark.
 */
function getsSparkAfterScope(operation: 'list' | 'read', options: ResourceOptions<Document>): boolean {
  const { access, before, after, controllers } = options;
  if (takesSpark(after?.[operation])) return true;
  if (operation === 'list') return false;
  const hasSteps = [access.read].flat().some((step) => typeof step === 'function' && !kindOf(step));
  return hasSteps || takesSpark(before?.read) || controllers?.read !== undefined;
}

/** The spark is a hook's second argument. A wrapper that passes on all of its arguments declares none. */
function takesSpark(hook: ((...values: never[]) => unknown) | undefined): boolean {
  return hook !== undefined && (hook.length > 1 || (hook.length === 0 && /\.\.\.|\barguments\b/.test(String(hook))));
}
