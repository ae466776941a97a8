import { EventEmitter, on } from 'node:events';
import { createServer } from 'node:http';
import { createTRPCUntypedClient, createWSClient, wsLink } from '@trpc/client';
import { initTRPC, TRPCError } from '@trpc/server';
import { applyWSSHandler } from '@trpc/server/adapters/ws';
import { WebSocket, WebSocketServer } from 'ws';
import { z } from 'zod';
import type { Peer } from '../peer.ts';
import { findThing, Input, listen, NEWS, tokenFor, type User, update, verify } from '../work.ts';

export default {
  serve({ routes }) {
    const news = new EventEmitter().setMaxListeners(0);
    const { procedure, router } = initTRPC.context<{ user?: User }>().create();
    const write = procedure
      .input(z.object({ id: z.string(), data: Input }))
      .use(({ input, ctx, next }) => {
        const thing = findThing(input.id);
        if (!ctx.user) throw new TRPCError({ code: 'UNAUTHORIZED' });
        return next({ ctx: { thing } });
      })
      .mutation(({ input, ctx }) => update(ctx.thing, input.data));
    const http = createServer();
    applyWSSHandler({
      wss: new WebSocketServer({ server: http }),
      createContext: ({ info }) => ({ user: verify(info.connectionParams?.token) }),
      router: router({
        ...Object.fromEntries(Array.from({ length: routes }, (_, route) => [`thing${route}`, write])),
        announce: procedure.input(z.number()).mutation(({ input }) => {
          for (let n = 0; n < input; n++) news.emit('news', { ...NEWS, n });
        }),
        news: procedure.subscription(async function* ({ signal }) {
          for await (const [data] of on(news, 'news', { signal })) yield data;
        }),
      }),
    });
    return listen(http);
  },

  async connect(url, user, onData) {
    const socket = createWSClient({ url, WebSocket: WebSocket as never, connectionParams: { token: tokenFor(user) } });
    const client = createTRPCUntypedClient({ links: [wsLink({ client: socket })] });
    await new Promise((onStarted) => client.subscription('news', undefined, { onStarted, onData }));
    return {
      write: (route, id, data) => client.mutation(`thing${route}`, { id, data }),
      announce: (count) => client.mutation('announce', count),
    };
  },
} satisfies Peer;
