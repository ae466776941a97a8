import m from 'mithril';
import { cell, Link, navigate, type PageAttrs } from 'sparkgap/ui';
import { byline } from '../../components/byline.ts';
import { heading } from '../../components/heading.ts';
import { failure, loading } from '../../components/states.ts';
import { Article, type ArticleRecord, articleRoute, isMine } from '../../models/article.ts';
import { primus } from '../../primus.ts';
import { notify } from '../../store.ts';
import { explain, t } from '../../texts.ts';

export default cell(primus, {
  route: ({ params }: PageAttrs<'id'>) => articleRoute(params.id),
  model: Article,
  loading,
  failure,
  success: (article) =>
    m('article.column', [
      m(Link, { href: '/articles', class: 'back' }, t('articles.all')),
      heading(article.title),
      m('.row.spread.meta', [
        byline(article),
        isMine(article) &&
          m('.row', [
            m(Link, { href: `/articles/${article._id}/edit`, class: 'button' }, t('common.edit')),
            m('button.danger', { onclick: () => remove(article) }, t('common.delete')),
          ]),
      ]),
      m('p.content', article.content),
    ]),
});

/** Does not wait: the list leaves the article out at once, and has it back if the server refuses. */
function remove(article: ArticleRecord): void {
  const name = article.title;
  if (!confirm(t('common.confirmDelete', { name }))) return;
  Article.from(article)
    .delete()
    .catch((error: Error) => notify(t('common.deleteFailed', { name, reason: explain(error.message) })));
  navigate('/articles', { replace: true });
}
