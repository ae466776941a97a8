import type { Reply } from 'sparkgap/client';
import { remote } from 'sparkgap/ui';
import { primus } from '../primus.ts';

export type ArticleRecord = Reply<'/article/list'>[number];

/** The defaults are what a list shows of a new article until the server has answered. */
export class Article extends remote(primus, '/article', { writable: ['title', 'content'] }) {
  override title = '';
  override content = '';
  override created = new Date().toISOString();
  override user = primus.user && { _id: primus.user._id, displayName: primus.user.displayName };
}

/** An id comes from the address bar. Encoded, it stays one segment of the route. */
export const articleRoute = (id: string) => `/article/${encodeURIComponent(id)}` as const;

export function isMine({ user }: Pick<ArticleRecord, 'user'>): boolean {
  return user !== null && user._id === primus.user?._id;
}
