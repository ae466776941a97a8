import { hashPassword, type Message, RequestError, type Session, type SignedInUser, type Spark } from 'sparkgap';
import { User } from '../models/user.model.ts';
import type { ResumeInput, SignInInput, SignUpInput } from '../schemas/user.schema.ts';

export async function signUp(spark: Spark, { data }: Message<SignUpInput>): Promise<Session> {
  const displayName = data.displayName || data.username;
  const { _id } = await User.create({ ...data, displayName, password: await hashPassword(data.password) });
  return spark.server.accounts.signIn(spark, await User.findById(_id).orFail());
}

export async function signIn(spark: Spark, message: Message<SignInInput>): Promise<Session> {
  const { accounts } = spark.server;
  const user = await accounts.authenticate('local', message.data);
  if (!user) throw new RequestError('unauthorized', 'Wrong username or password');
  return accounts.signIn(spark, user);
}

export function resume(spark: Spark, message: Message<ResumeInput>): Promise<Session> {
  return spark.server.accounts.resume(spark, message.data.token);
}

export async function signOut(spark: Spark): Promise<void> {
  spark.server.accounts.signOut(spark);
}

export function me(spark: Spark<{ user: SignedInUser }>): SignedInUser {
  return spark.request.user;
}
