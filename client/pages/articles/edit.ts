import m from 'mithril';
import { cell, Link, type PageAttrs, setStatus } from 'sparkgap/ui';
import { editor } from '../../components/editor.ts';
import { heading } from '../../components/heading.ts';
import { failure, loading } from '../../components/states.ts';
import { Article, articleRoute, isMine } from '../../models/article.ts';
import { primus } from '../../primus.ts';
import { t } from '../../texts.ts';
import { fields } from './fields.ts';

export default function EditArticle(): m.Component<PageAttrs<'id'>> {
  const draft = Article.from();
  let allowed = false;

  const Head = cell(primus, {
    route: ({ params }: PageAttrs<'id'>) => articleRoute(params.id),
    // A save in another window shows here, except in a field that is being edited.
    after: (article) => draft.receive(article),
    loading,
    failure,
    success() {
      // Once open, the editor stays. The server has the last word on who may save.
      allowed ||= isMine(draft);
      if (!allowed) setStatus(403);
      return [
        m('.row.spread.page-head', [
          heading(t('articles.edit')),
          m(Link, { href: `/articles/${draft._id}`, class: 'button' }, t('common.done')),
        ]),
        !allowed && m('p.empty', t('common.onlyAuthor')),
      ];
    },
  });

  // Outside the cell, so that what was typed stays within reach even if the article is deleted meanwhile.
  const Editor: m.Component = {
    view: () => allowed && editor(draft, ['title', 'content'], (field) => fields(draft, field)),
  };

  return { view: ({ attrs }) => m('.column', m(Head, attrs), m(Editor)) };
}
