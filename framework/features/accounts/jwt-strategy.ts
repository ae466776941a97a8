import type { Request } from 'express';
import { Strategy, type StrategyOptionsWithoutRequest } from 'passport-jwt';
import type { SignedInUser } from '../../router/types.ts';

export type FindUser = (id: string) => PromiseLike<SignedInUser | null | undefined> | SignedInUser | null | undefined;

/** The key under which `Accounts` passes the id of a user whose login it has read. No client can send a symbol. */
export const VERIFIED_USER_ID = Symbol('verified user id');

/** passport-jwt's strategy, which can also be asked for a user by id, with no token to verify. */
export class JwtStrategy extends Strategy {
  // Passport runs each request on `Object.create(strategy)`, through which a #private field cannot be read.
  private readonly findUser: (id: string) => Promise<SignedInUser | false>;

  constructor(options: StrategyOptionsWithoutRequest, findUser: FindUser) {
    const find = async (id: string): Promise<SignedInUser | false> => (await findUser(id)) ?? false;
    super(options, ({ sub }: { sub: string }, done) => void find(sub).then((user) => done(null, user), done));
    this.findUser = find;
  }

  override authenticate(request: Request, options?: unknown): void {
    const id: string | undefined = request.body?.[VERIFIED_USER_ID];
    if (id === undefined) return super.authenticate(request, options);
    this.findUser(id).then(
      (user) => (user ? this.success(user) : this.fail(401)),
      (error: Error) => this.error(error),
    );
  }
}
