/** The sample's server with a few more routes, run as a process of its own. */
import { requiresLogin, requiresRole, startServer } from 'sparkgap';
import { stopSignal } from '../../framework/tools/cli/stop-signal.ts';

const stopped = stopSignal();
const server = await startServer({
  routes: (_app, crossroads) =>
    crossroads
      .addRoute('/staff', [requiresRole('admin', 'editor'), () => 'secret'], { read: true })
      .addRoute('/room/join', [requiresLogin, async (spark) => spark.join('members')])
      .addRoute('/room/say', async (spark, { data }) => [
        spark.to('members').push(data),
        spark.toAll().push(`after ${data}`),
      ])
      .addRoute('/fail', (spark, { data }) => {
        spark.server.log.error(
          { data, url: `https://user:${data.password}@example.com/?token=${data.token}` },
          'Careless',
        );
        throw new Error(`Cannot use ${data.password} or ${data.token}`);
      }),
});
console.log(`Sparkgap is running at ${server.url}`);
await stopped;
await server.close();
