export { type ErrorCode, RequestError } from '../protocol/errors.ts';
export type { GapReason, PresenceChange, PresenceEntry } from '../protocol/messages.ts';
export type { RouteType } from '../protocol/route-types.ts';
export { type Client, type ClientEvents, type ClientUser, type ConnectOptions, connect } from './client.ts';
export type { State } from './link.ts';
export type { RequestOptions } from './requests.ts';
export type {
  AnyRoute,
  AppRoutes,
  Field,
  Input,
  Path,
  ReadPath,
  Reply,
  RouteFiles,
  RoutesOf,
  WatchInput,
} from './typed.ts';
export type { WatchOptions } from './watches.ts';
