import type { Express } from 'express';
import type { Router } from 'sparkgap';
import * as online from '../controllers/online.controller.ts';

export default (_app: Express, crossroads: Router) =>
  crossroads.addRoute('/online/enter', online.enter).addRoute('/online/list', online.list, { read: true });

/** Gives the client the types of these routes. */
declare module 'sparkgap/client' {
  interface RouteFiles {
    online: typeof import('./online.routes.ts');
  }
}
