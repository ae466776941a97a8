import type { Logger } from 'pino';
import type { Report } from '../../router/caller.ts';
import type { Metrics } from './metrics.ts';

/** Refusals for load come by the thousand just when the server can least afford to log them. */
function levelOf(status: number): 'debug' | 'info' | 'warn' {
  if (status < 400 || status === 429 || status === 499 || status === 503) return 'debug';
  return status < 500 ? 'info' : 'warn';
}

/** Logs and counts each request as it ends. A success costs nothing unless debugging or metrics are on. */
export function reporter(log: Logger, metrics: Metrics | undefined): Report {
  const isDebugging = log.isLevelEnabled('debug');
  return (caller, seq, route, status, startedAt) => {
    if (status < 400 && !isDebugging && !metrics) return;
    const duration = startedAt === undefined ? 0 : performance.now() - startedAt;
    metrics?.observe(route, status, duration / 1000);
    const level = levelOf(status);
    if (log.isLevelEnabled(level)) {
      log[level]({ route, status, duration: Math.round(duration * 10) / 10, id: caller.requestId(seq) }, 'Request');
    }
  };
}
