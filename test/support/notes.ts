import { model, Schema } from 'mongoose';
import { requiresLogin } from 'sparkgap';

export const Note = model(
  'Note',
  new Schema({
    text: String,
    team: { type: String, index: true },
    tags: [String],
    points: { type: Number, default: 0 },
    open: { type: Boolean, default: true },
    user: { type: Schema.Types.ObjectId, ref: 'User', index: true },
  }),
);

const mine = ({ request }) => ({ user: request.user._id });

export const READS = {
  '/notes/team': (_spark, { data }) => Note.find({ team: data.team }).sort('_id').lean(),
  '/notes/top': (_spark, { data }) => Note.find({ team: data.team, open: true }).sort('-points _id').limit(2),
  '/notes/second': (_spark, { data }) => Note.find({ team: data.team }).sort('_id').skip(1).limit(1),
  '/notes/texts': (_spark, { data }) =>
    Note.find({ team: { $in: [data.team] } })
      .sort('_id')
      .select('text -_id'),
  '/notes/first': (_spark, { data }) => Note.findOne({ team: data.team }).sort('_id'),
  '/notes/tagged': (_spark, { data }) => Note.find({ tags: data.team }).sort('_id'),
  '/notes/either': (_spark, { data }) => Note.find({ $or: [{ team: data.team }, { points: { $gt: 1 } }] }).sort('_id'),
  '/notes/count': (_spark, { data }) => Note.countDocuments({ team: data.team }),
  '/notes/distinct': async (_spark, { data }) => (await Note.distinct('points', { team: data.team })).sort(),
  '/notes/sum': (_spark, { data }) =>
    Note.aggregate([{ $match: { team: data.team } }, { $group: { _id: 1, sum: { $sum: '$points' } } }]),
};

/** Read routes on notes, with a count of each one's runs. */
export function noteRoutes() {
  const runs = {};
  const routes = (_app, crossroads) => {
    crossroads.use((_spark, { route }) => {
      runs[route] = (runs[route] ?? 0) + 1;
    });
    for (const [path, step] of Object.entries(READS)) crossroads.addRoute(path, step, { read: true });
    return crossroads
      .addRoute('/notes/mine', [requiresLogin, (spark) => Note.find(mine(spark)).sort('_id')], { read: true })
      .addRoute('/notes/add', (_spark, { data }) => Note.create(data));
  };
  return { routes, runs };
}
