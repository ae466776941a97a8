import type { Express } from 'express';

// The same page serves every URL that client/main.ts knows. Any other URL gets a real 404.
const pages = ['/', '/signin', '/signup', '/articles', '/articles/:id', '/articles/:id/edit'];

export default (app: Express): void => {
  app.get(pages, (_request, response) => response.render('index'));
};
