import mongoose from 'mongoose';
import { SetupError } from '../../../base/setup-error.ts';
import type { Invocation } from '../command.ts';
import { withApp } from '../with-app.ts';

interface Users extends mongoose.Model<{ username: string; roles: string[] }> {
  byName?(name: string): PromiseLike<{ _id: mongoose.Types.ObjectId } | null>;
}

/** `sparkgap role grant` and `sparkgap role revoke`. */
export const change =
  (operator: '$addToSet' | '$pull') =>
  ({ root, values: [name = '', role = ''] }: Invocation): Promise<void> =>
    withApp(root, async () => {
      const users: Users | undefined = mongoose.models.User;
      if (!users?.byName || !users.schema.path('roles')) {
        throw new SetupError('This needs a User model with a "roles" list and a static byName(), as the sample has.');
      }
      if (!/^\S+$/.test(role))
        throw new SetupError(`A role is one word, such as "admin", not ${JSON.stringify(role)}.`);
      const found = await users.byName(name);
      const user =
        found &&
        (await users.findByIdAndUpdate(found._id, { [operator]: { roles: role } }, { returnDocument: 'after' }));
      if (!user) throw new SetupError(`No user has the name or email address ${JSON.stringify(name)}.`);
      console.log(
        `${JSON.stringify(user.username)} now has ${user.roles.length > 0 ? `the roles: ${user.roles.join(', ')}` : 'no role'}`,
      );
    });
