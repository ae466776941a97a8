import m from 'mithril';
import { Layout } from './components/layout.ts';
import { SignIn, SignUp } from './pages/account.ts';
import { ArticleDetail } from './pages/article-detail.ts';
import { EditArticle, NewArticle } from './pages/article-editor.ts';
import { ArticleList } from './pages/article-list.ts';
import { SignedIn } from './pages/signed-in.ts';

/** The key gives each URL a fresh page, while the layout stays mounted. */
function page(view: (params: { id: string }) => m.Children): m.RouteResolver<{ id: string }> {
  return { render: ({ attrs }) => m(Layout, m.fragment({ key: m.route.get() }, [view(attrs)])) };
}

// The server's error page loads this script too, and has no #app.
const root = document.getElementById('app');
if (root) {
  const showArticles = (): void => m.route.set('/articles');
  m.route.prefix = '';
  // A URL added here also goes into app/routes/core.routes.ts, so that it can be opened directly.
  m.route(root, '/articles', {
    '/signin': page(() => m(SignIn, { onDone: showArticles })),
    '/signup': page(() => m(SignUp, { onDone: showArticles })),
    '/articles': page(() => m(ArticleList)),
    '/articles/new': page(() => m(SignedIn, m(NewArticle))),
    '/articles/:id': page(({ id }) => m(ArticleDetail, { id })),
    '/articles/:id/edit': page(({ id }) => m(SignedIn, m(EditArticle, { id }))),
  });
}
