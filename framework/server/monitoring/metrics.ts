import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { SetupError } from '../../base/setup-error.ts';
import type { Stats } from '../socket/socket-server.ts';

const GAUGES: [keyof Stats, name: string, help: string][] = [
  ['sockets', 'sockets', 'Open sockets'],
  ['links', 'links', 'Links, with or without a socket'],
  ['absentLinks', 'absent_links', 'Links that wait to be resumed'],
  ['watches', 'watches', 'Open watches'],
  ['openRequests', 'open_requests', 'Requests that wait or run'],
  ['unsentBytes', 'unsent_bytes', 'Bytes that clients have yet to read'],
  ['storedBytes', 'stored_bytes', 'Bytes of replies and pushes that clients have yet to acknowledge'],
];

/** Prometheus metrics. They have a port of their own, so that the app's proxy does not show them to the world. */
export class Metrics {
  readonly #registry = new Registry();
  readonly #requests: Counter;
  readonly #durations: Histogram;

  constructor() {
    const registers = [this.#registry];
    collectDefaultMetrics({ register: this.#registry });
    this.#requests = new Counter({
      name: 'sparkgap_requests_total',
      help: 'Requests answered',
      labelNames: ['route', 'status'],
      registers,
    });
    this.#durations = new Histogram({
      name: 'sparkgap_request_duration_seconds',
      help: "From a request's arrival to its reply",
      labelNames: ['route'],
      buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 5, 30],
      registers,
    });
  }

  /** `route` is a pattern, never a path, so that clients cannot make up new series. */
  observe(route: string, status: number, seconds: number): void {
    this.#requests.inc({ route, status });
    this.#durations.observe({ route }, seconds);
  }

  /** A gauge with a value for each label, read at each scrape. */
  gaugeBy(name: string, help: string, label: string, read: () => Promise<Record<string, number>>): void {
    new Gauge({
      name: `sparkgap_${name}`,
      help,
      labelNames: [label],
      registers: [this.#registry],
      async collect() {
        // The other metrics matter most just when the database is away.
        const values = await read().catch(() => ({}));
        this.reset();
        for (const [key, value] of Object.entries(values)) this.set({ [label]: key }, value);
      },
    });
  }

  async serve(
    { port, host }: { port?: number; host: string },
    stats: () => Stats,
  ): Promise<{ url: string; close(): void }> {
    const gauges = GAUGES.map(([key, name, help]) => ({
      key,
      gauge: new Gauge({ name: `sparkgap_${name}`, help, registers: [this.#registry] }),
    }));
    const server = createServer(async (request, response) => {
      if (request.url?.split('?')[0] !== '/metrics') return void response.writeHead(404).end();
      const now = stats();
      for (const { key, gauge } of gauges) gauge.set(now[key]);
      response.setHeader('Content-Type', this.#registry.contentType).end(await this.#registry.metrics());
    });
    await once(server.listen(port, host), 'listening').catch((error: Error) => {
      throw new SetupError(`Cannot serve metrics on METRICS_PORT ${port}: ${error.message}`);
    });
    const url = `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}/metrics`;
    return { url, close: () => server.close().closeAllConnections() };
  }
}
