import { Inbox } from 'sparkgap/testing';
import { echo, gate } from './serve.ts';

/** Routes that record their runs and can be held, to be shared by every node of a test. */
export function deliveryRoutes() {
  const runs = [];
  const started = new Inbox('run');
  const step = async (spark, message) => {
    const held = gate();
    runs.push(message.data.name);
    started.put({ spark, message, finish: held.open });
    if (message.data.hold) await held;
    return `${message.data.name} ran${message.data.pad ?? ''}`;
  };
  const routes = (crossroads, { accounts }) => {
    accounts.passport.use('jwt', {
      authenticate({ body }) {
        this.success({ id: JSON.parse(Buffer.from(body.token.split('.')[1], 'base64url')).sub });
      },
    });
    return crossroads
      .addRoute('/write', step)
      .addRoute('/read', step, { read: true })
      .addRoute('/echo', echo, { read: true })
      .addRoute('/me', (spark) => spark.request.user?.id ?? null, { read: true })
      .addRoute('/as/{id}', (spark, { params }) => accounts.signIn(spark, params), { changesUser: true })
      .addRoute('/join/{room}', async (spark, { params, data }) => spark.join(params.room, data))
      .addRoute('/leave/{room}', async (spark, { params }) => spark.leave(params.room))
      .addRoute('/say/{room}', async (spark, { params, data }) => spark.to(params.room).except(spark).push(data));
  };
  return { routes, runs, started };
}

export const SETTINGS = { jwtSecret: 'the same secret on every node of a test' };
