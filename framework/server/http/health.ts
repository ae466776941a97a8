import type { Express } from 'express';

export interface Health {
  stopping: boolean;
  database: 'up' | 'down' | 'none';
  redis: 'up' | 'down' | 'none';
}

/**
 * `/healthz` says that the process answers, and `/readyz` that it should be sent clients.
 * Redis being away makes no node unready: each still serves, and all would be taken out together.
 */
export function serveHealth(app: Express, health: () => Health): void {
  app.get('/healthz', (_request, response) => {
    response.set('Cache-Control', 'no-store').json({ status: 'ok' });
  });
  app.get('/readyz', (_request, response) => {
    const { stopping, database, redis } = health();
    const status = stopping ? 'stopping' : database === 'down' ? 'unavailable' : 'ok';
    response.set('Cache-Control', 'no-store');
    response.status(status === 'ok' ? 200 : 503).json({ status, database, redis });
  });
}
