import { model, Schema } from 'mongoose';

/** A piece of an exported file. It is in the database so that any node can serve it, and in pieces to fit there. */
const schema = new Schema({
  user: { type: String, required: true, index: true },
  job: { type: String, required: true },
  position: { type: Number, required: true },
  bytes: { type: Buffer, required: true },
  expires: { type: Date, required: true, expires: 0 },
});

schema.index({ job: 1, position: 1 }, { unique: true });

export const ArticleExportPart = model('ArticleExportPart', schema);
