import { type HydratedDocumentFromSchema, model, Schema } from 'mongoose';

const schema = new Schema({
  title: { type: String, required: [true, 'Title cannot be blank'], trim: true },
  content: { type: String, default: '' },
  created: { type: Date, default: Date.now },
  user: { type: Schema.Types.ObjectId, ref: 'User', required: true, index: true },
});

schema.index({ created: -1, _id: -1 });

export const Article = model('Article', schema);

export type ArticleDocument = HydratedDocumentFromSchema<typeof schema>;
