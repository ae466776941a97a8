import { model, Schema } from 'mongoose';
import { guard, type Message, type Router, requiresLogin, requiresRole, resource, type Spark } from 'sparkgap';
import { z } from 'zod';

declare const crossroads: Router;
declare function text(value: string): void;
const Member = model('Member', new Schema({ team: String, user: Schema.Types.ObjectId }));

const isMember = guard(async (spark, message) => {
  if (!(await Member.exists({ team: message.params.team, user: spark.request.user._id })))
    spark.status(403).error('Not a member', message);
});
const isOpen = guard((spark: Spark<{ board: { name: string } }>) => spark.request.board.name !== '');
const log = (_spark: Spark, message: Message) => text(message.route);

const routes = crossroads
  .addRoute('/a', [requiresLogin, (spark) => spark.request.user.username], { read: true, reuse: true })
  .addRoute('/b/{team}', [requiresRole('admin'), isMember, (spark, { params }) => spark.request.user.id + params.team])
  .addRoute('/c', [log, requiresLogin, isOpen, (spark) => spark.request.user.id + spark.request.board.name])
  .addRoute('/d', [requiresLogin, (spark) => text(spark.request.user.id), (spark) => spark.request.user.id])
  .addRoute('/e', [(_spark, { route }) => text(route), requiresLogin, (spark) => spark.request.user.id])
  .addRoute('/f', [log, requiresLogin, (spark) => text(spark.request.user.id), (spark) => spark.request.user.id])
  .addRoute('/g/{team}', [requiresLogin, guard((spark, { params }) => spark.request.user.id === params.team), log])
  .addRoute(
    '/h',
    [requiresLogin, guard((_spark, { data }: Message<{ n: number }>) => data.n > 0), (_spark, { data }) => data.n],
    {
      input: z.object({ n: z.number() }),
    },
  );
export const reply: Extract<typeof routes.routeTypes, { pattern: '/a' }>['reply'] = 'text';
// @ts-expect-error The reply is the username.
export const wrongReply: Extract<typeof routes.routeTypes, { pattern: '/a' }>['reply'] = 1;

// @ts-expect-error Nothing has ensured a user.
crossroads.addRoute('/i', [log, (spark) => spark.request.user.id]);
// @ts-expect-error A guard narrows only the steps after it.
crossroads.addRoute('/j', [(spark) => text(spark.request.user.id), requiresLogin, log]);
// @ts-expect-error A guard of the app's own does not vouch for the user.
crossroads.addRoute('/k/{team}', [isMember, (spark) => spark.request.user.id]);

crossroads
  .use(requiresLogin)
  .use(isMember)
  .param('team', isMember)
  .addRoute('/l', (spark) => spark.request.user.id)
  .mount('/m', (group) => group.addRoute('/n', [log, (spark) => spark.request.user.id]))
  .mount('/o', resource(Member, { access: { list: [requiresLogin, isMember] }, reuse: true }));
// @ts-expect-error Middleware under a prefix may not apply.
crossroads.use('/p', requiresLogin).addRoute('/q', (spark) => spark.request.user.id);

// A step may name what a param hook has left, whatever the guards before it ensure.
const show = (spark: Spark<{ note: string }>) => spark.request.note;
crossroads
  .use(requiresLogin)
  .use(show)
  .addRoute('/r', show)
  .addRoute('/s', [log, show])
  .mount('/t', (group) => group.addRoute('/u', [requiresLogin, show]));
