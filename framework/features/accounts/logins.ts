import mongoose from 'mongoose';

/** One signing-in of one user. Every token names its login, and is good only while that exists. */
export interface Login {
  _id: string;
  user: string;
  created: Date;
  lastSeen: Date;
  expires: Date;
  address?: string;
  /** The User-Agent header. */
  agent?: string;
  /** The user's `credentialsVersion` when the password was checked. */
  version?: number;
  /** The SHA-256 of the secret in the browser's cookie. */
  cookie?: string;
}

/** What a user may see of a login. */
export type LoginSummary = Pick<Login, '_id' | 'created' | 'lastSeen' | 'address' | 'agent'>;

export interface Logins {
  prepare(): Promise<void>;
  add(login: Login): Promise<void>;
  find(id: string, user?: string): Promise<Login | null>;
  list(user: string): Promise<LoginSummary[]>;
  seen(id: string, at: Date): Promise<void>;
  /** False if it has a cookie already. */
  setCookie(id: string, hash: string): Promise<boolean>;
  /** Resolves to how many there were. */
  remove(user: string, which: { id?: string; except?: string }): Promise<number>;
}

/** Logins in the app's own database. */
export function storedLogins(): Logins {
  let collection: mongoose.mongo.Collection<Login> | undefined;
  const logins = (): mongoose.mongo.Collection<Login> => {
    collection ??= (mongoose.connection.db as mongoose.mongo.Db).collection('sparkgap_logins');
    return collection;
  };
  return {
    async prepare() {
      await logins().createIndexes([{ key: { user: 1 } }, { key: { expires: 1 }, expireAfterSeconds: 0 }]);
    },
    async add(login) {
      await logins().insertOne(login, { ignoreUndefined: true });
    },
    // A secondary may not have heard yet that it was revoked.
    find: (_id) => logins().findOne({ _id }, { readPreference: 'primary' }),
    list: (user) =>
      logins()
        .find({ user, expires: { $gt: new Date() } }, { projection: { created: 1, lastSeen: 1, address: 1, agent: 1 } })
        .sort({ created: -1 })
        .limit(200)
        .toArray(),
    async seen(_id, lastSeen) {
      await logins().updateOne({ _id }, { $set: { lastSeen } });
    },
    setCookie: async (_id, cookie) =>
      (await logins().updateOne({ _id, cookie: { $exists: false } }, { $set: { cookie } })).matchedCount === 1,
    async remove(user, { id, except }) {
      const which = id !== undefined ? { _id: { $eq: id } } : except !== undefined ? { _id: { $ne: except } } : {};
      return (await logins().deleteMany({ user, ...which })).deletedCount;
    },
  };
}

/**
 * For a server without a database. Nothing is recorded, so a token is good by its signature alone, and has no cookie.
 */
export function unrecordedLogins(): Logins {
  const never = new Date(8.64e15);
  return {
    prepare: async () => undefined,
    add: async () => undefined,
    find: async (_id, user) => (user ? { _id, user, created: never, lastSeen: never, expires: never } : null),
    list: async () => [],
    seen: async () => undefined,
    setCookie: async () => false,
    remove: async () => 0,
  };
}
