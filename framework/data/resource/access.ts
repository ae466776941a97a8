import type { Document } from 'mongoose';
import { requiresLogin } from '../../accounts/guards.ts';
import type { Message, Spark, Step } from '../../router/types.ts';
import type { Access } from './options.ts';

export type Loaded = Spark<{ record: Document }>;

function deny(spark: Spark, message: Message): void {
  spark.status(403).error('That is not allowed', message);
}

/** The steps that enforce a rule, around the one that loads the record. A stranger is refused before it is looked for. */
export function guarded(rule: Access<never> | undefined, load: Step[], owner: string | undefined): Step[] {
  if (rule === undefined) return [deny];
  if (rule === 'anyone') return load;
  if (rule === 'signedIn') return [requiresLogin, ...load];
  if (typeof rule === 'object') return [...load, ...rule];
  if (rule === 'owner') {
    const isOwner = (spark: Loaded, message: Message): void => {
      const { record, user } = spark.request;
      if (String(record.get(owner as string)) !== user?.id) deny(spark, message);
    };
    // A list has no one record. It is narrowed to the user's own instead.
    return load.length > 0 ? [requiresLogin, ...load, isOwner] : [requiresLogin];
  }
  const isAllowed = async (spark: Spark<{ record: never }>, message: Message): Promise<void> => {
    if ((await rule(spark, message)) !== true) deny(spark, message);
  };
  return [...load, isAllowed];
}
