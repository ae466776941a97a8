import { type HydratedDocumentFromSchema, model, Schema } from 'mongoose';

const schema = new Schema({
  username: { type: String, required: true, trim: true, lowercase: true, unique: true },
  email: { type: String, required: true, trim: true, lowercase: true, unique: true },
  displayName: { type: String, required: true, trim: true },
  /** An argon2id hash. `select: false` keeps it out of queries, and out of all that is sent to a client. */
  password: { type: String, required: true, select: false },
  created: { type: Date, default: Date.now },
});

export const User = model('User', schema);

export type UserDocument = HydratedDocumentFromSchema<typeof schema>;

declare module 'sparkgap' {
  interface SignedInUser extends Pick<UserDocument, '_id' | 'username' | 'email' | 'displayName'> {}
}
