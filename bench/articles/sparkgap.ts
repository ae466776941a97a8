import { type AnyRoute, connect } from 'sparkgap/client';
import { hexId } from '../work.ts';
import type { ArticlePeer } from './data.ts';

export default {
  // Not at the top, where the clients' process would load the server too.
  serve: async (options) => (await import('./sample-server.ts')).startSample(options),

  async connect(url, user) {
    const primus = connect<AnyRoute>(url);
    await primus.request(`/enter/${user}`);
    return {
      create: (input) => primus.request('/article/create', input),
      read: (n) => primus.request(`/article/${hexId(n)}`),
      list: () => primus.request('/article/list'),
    };
  },
} satisfies ArticlePeer;
