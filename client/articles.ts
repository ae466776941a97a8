import { primus } from './primus.ts';

export interface Article {
  _id: string;
  title: string;
  content?: string;
  created: string;
  user: { _id: string; displayName: string } | null;
}

type Values = Record<string, string>;

// An id comes from the address bar. Encoded, it stays one segment of the route.
export const articles = {
  list: () => primus.request<Article[]>('/article/list'),
  read: (id: string) => primus.request<Article>(`/article/${encodeURIComponent(id)}`),
  create: (values: Values) => primus.request<Article>('/article/create', values),
  update: (id: string, values: Values) => primus.request<Article>(`/article/update/${encodeURIComponent(id)}`, values),
  delete: (id: string) => primus.request<unknown>(`/article/delete/${encodeURIComponent(id)}`),
};

export function isMine(article: Article): boolean {
  return article.user !== null && article.user._id === primus.user?._id;
}
