import { randomBytes } from 'node:crypto';
import { hashPassword, type Services } from 'sparkgap';
import { User } from '../models/user.model.ts';

/** A user to try the app with. The password is new each time, in case this is ever pointed at a real database. */
export default async function seed({ settings }: Services): Promise<void> {
  if (settings.env === 'production') return console.log('The sample user is not made in production.');
  const [username, email] = ['author', 'author@example.com'];
  if (await User.exists({ $or: [{ username }, { email }] })) return;
  const password = randomBytes(12).toString('base64url');
  await User.create({ username, email, displayName: 'Author', password: await hashPassword(password) });
  console.log(`Sign in as "${username}" with the password ${password}`);
}
