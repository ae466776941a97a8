import type { FieldOf, ReadRoutes, RouteAt, RouteType, Trimmed } from '../protocol/route-types.ts';

/**
 * The app's route files, each of which enters itself here. That is all it takes to type every client in the project.
 *
 * ```ts
 * declare module 'sparkgap/client' {
 *   interface RouteFiles {
 *     notes: typeof import('./notes.routes.ts');
 *   }
 * }
 * ```
 */
// biome-ignore lint/suspicious/noEmptyInterface: apps add to it
export interface RouteFiles {}

/** The routes of one or more route files, as in `connect<RoutesOf<typeof import('./notes.routes.ts')>>()`. */
export type RoutesOf<File> = File extends { default: (...values: never[]) => infer Returned }
  ? Awaited<Returned> extends { routeTypes: infer Routes extends RouteType }
    ? Routes
    : never
  : never;

/** Takes any path and any input, and says nothing of the reply. */
export type AnyRoute = RouteType;

/** The routes of every file in `RouteFiles`, or any route while it is empty. */
export type AppRoutes = [keyof RouteFiles] extends [never] ? AnyRoute : RoutesOf<RouteFiles[keyof RouteFiles]>;

export type Path<Routes extends RouteType = AppRoutes> = Routes['path'];
export type ReadPath<Routes extends RouteType = AppRoutes> = ReadRoutes<Routes>['path'];

/** What the route at a path takes. Where no route is there, nothing fits it, and the compiler's error says why. */
export type Input<At extends string, Routes extends RouteType = AppRoutes> = [RouteAt<Routes, At>] extends [never]
  ? { 'No route matches': At }
  : RouteAt<Routes, At>['input'];

/** What the route at a path replies, as in `type Article = Reply<'/article/list'>[number]`. */
export type Reply<At extends string, Routes extends RouteType = AppRoutes, Only extends string = never> = Trimmed<
  RouteAt<Routes, At>['reply'],
  Only
>;

/** A field that `output` may name. */
export type Field<At extends string, Routes extends RouteType = AppRoutes> = FieldOf<RouteAt<Routes, At>['reply']>;

/** The data may be left out where `{}` would do. */
export type DataThen<Data, Options> =
  Record<never, never> extends Data ? [data?: Data, options?: Options] : [data: Data, options?: Options];

/** A write cannot be watched. */
export type WatchInput<At extends string, Routes extends RouteType = AppRoutes> = RouteAt<
  Routes,
  At
>['read'] extends false
  ? { 'No read route matches': At }
  : Input<At, Routes>;
