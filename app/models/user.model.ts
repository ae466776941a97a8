import { type HydratedDocumentFromSchema, model, Schema } from 'mongoose';
import { emailIndex, foldEmail, foldName, hidden, storedEmails } from 'sparkgap';

/** An identity at an OAuth provider. `account` is its name there, and `tokens` are encrypted. */
const provider = new Schema(
  {
    name: { type: String, required: true },
    key: { type: String, required: true },
    account: String,
    tokens: { type: String, required: true },
  },
  { _id: false },
);

const schema = new Schema(
  {
    /** Stored folded, so that the unique index sees "Zoë" and " ZOË" as one name. */
    username: { type: String, required: true, unique: true, set: foldName },
    /** Not folded as far as a name is: mail to "straße@" must not go to "strasse@". */
    email: { type: String, required: true, unique: true, set: foldEmail },
    emailVerified: { type: Boolean, default: false },
    displayName: { type: String, required: true, trim: true },
    /** The language of the user's mail. */
    locale: String,
    /** An argon2id hash. `hidden` keeps it out of queries, and out of all that is sent to a client. */
    password: hidden({ type: String }),
    /** Raising it ends every login of the user. */
    credentialsVersion: { type: Number, default: 0 },
    providers: hidden({ type: [provider], default: undefined }),
    roles: { type: [String], default: [] },
    created: { type: Date, default: Date.now },
  },
  {
    statics: {
      /** By username or by email address, as people type them. A username has no "@", so the two cannot be confused. */
      async byName(name: string, select = '') {
        const filter = name.includes('@')
          ? { email: (await storedEmails(this, name))[0] ?? name }
          : { username: foldName(name) };
        return this.findOne(filter).select(select);
      },
    },
  },
);

schema.index({ email: 1 }, emailIndex());
// One identity belongs to one user.
schema.index({ 'providers.key': 1 }, { unique: true, partialFilterExpression: { 'providers.key': { $exists: true } } });

export const User = model('User', schema);

export type UserDocument = HydratedDocumentFromSchema<typeof schema>;

declare module 'sparkgap' {
  interface SignedInUser extends Pick<UserDocument, '_id' | 'username' | 'email' | 'emailVerified' | 'displayName'> {}
}
