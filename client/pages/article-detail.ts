import m from 'mithril';
import { type Article, articles, isMine } from '../articles.ts';
import { byline } from '../components/byline.ts';
import { Heading } from '../components/heading.ts';
import { loaded } from '../components/loaded.ts';
import { Task } from '../task.ts';

export function ArticleDetail({ attrs }: m.Vnode<{ id: string }>): m.Component<{ id: string }> {
  const withArticle = loaded(() => articles.read(attrs.id));
  const deletion = new Task();

  function remove(article: Article): void {
    if (!confirm(`Delete “${article.title}”?`)) return;
    deletion.run(async () => {
      await articles.delete(article._id);
      m.route.set('/articles', null, { replace: true });
    });
  }

  return {
    view: () =>
      withArticle((article) =>
        m('article', [
          m(Heading, { text: article.title }),
          byline(article),
          m('p.content', article.content),
          isMine(article) &&
            m('.row', [
              m(m.route.Link, { href: `/articles/${article._id}/edit`, class: 'button' }, 'Edit'),
              m('button.danger', { onclick: () => remove(article), 'aria-disabled': String(deletion.busy) }, 'Delete'),
              deletion.failure && m('p.error', { role: 'alert' }, deletion.failure.message),
            ]),
          m('p', m(m.route.Link, { href: '/articles' }, 'All articles')),
        ]),
      ),
  };
}
