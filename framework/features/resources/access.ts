import type { Document } from 'mongoose';
import { guard } from '../../router/guard.ts';
import { ofKind } from '../../router/step-kinds.ts';
import type { Message, Spark, Step } from '../../router/types.ts';
import { requiresLogin } from '../accounts/guards.ts';
import type { Access } from './options.ts';

export type Loaded = Spark<{ record: Document }>;

function deny(spark: Spark, message: Message): void {
  spark.status(403).error('That is not allowed', message);
}

/** The ids in the owner's field, as they are stored: a model's hook may have populated it, and a getter may mask it. */
function ownersOf(record: Document, owner: string): string[] {
  const stored: unknown = record.populated(owner) ?? record.get(owner, null, { getters: false });
  return [stored].flat().flatMap((id) => (id === undefined || id === null ? [] : String(id)));
}

/** The steps that enforce a rule, around those that load the record. A rule that needs a login checks that first. */
export function guarded(rule: Access<never> | undefined, load: Step[], owner: string | undefined): Step[] {
  if (rule === undefined) return [ofKind('user guard', deny)];
  if (rule === 'anyone') return load;
  if (rule === 'signedIn') return [requiresLogin, ...load];
  if (typeof rule === 'object') return [...load, ...rule];
  if (rule === 'owner') {
    const isOwner = (spark: Loaded, message: Message): void => {
      const { record, user } = spark.request;
      if (!ownersOf(record, owner as string).includes(String(user?.id))) deny(spark, message);
    };
    // A list has no one record. It is narrowed to the user's own instead.
    return load.length > 0 ? [requiresLogin, ...load, guard(isOwner)] : [requiresLogin];
  }
  const isAllowed = async (spark: Spark<{ record: never }>, message: Message): Promise<void> => {
    if ((await rule(spark, message)) !== true) deny(spark, message);
  };
  return [...load, isAllowed];
}
