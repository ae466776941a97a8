import type { Express } from 'express';
import { guard, type Router, requiresLogin } from 'sparkgap';
import * as articles from '../controllers/articles.controller.ts';
import { ArticleChanges, ArticleInput } from '../schemas/article.schema.ts';

const isAuthor = guard(articles.isAuthor);

export default (_app: Express, crossroads: Router) =>
  crossroads
    .param('articleId', articles.byId)
    .addRoute('/article/list', articles.list, { read: true, reuse: true })
    .addRoute('/article/create', [requiresLogin, articles.create], { input: ArticleInput })
    .addRoute('/article/update/{articleId}', [requiresLogin, isAuthor, articles.update], {
      input: ArticleChanges,
    })
    .addRoute('/article/delete/{articleId}', [requiresLogin, isAuthor, articles.remove])
    .addRoute('/article/{articleId}', articles.read, { read: true, reuse: true });

/** Gives the client the types of these routes. */
declare module 'sparkgap/client' {
  interface RouteFiles {
    articles: typeof import('./articles.routes.ts');
  }
}
