import m from 'mithril';
import { Button, Form, Link, navigate } from 'sparkgap/ui';
import { heading } from '../../components/heading.ts';
import { Article } from '../../models/article.ts';
import { explain, t } from '../../texts.ts';
import { fields } from './fields.ts';

export default function NewArticle(): m.Component {
  const draft = Article.from();

  async function onsubmit(): Promise<void> {
    const { _id } = await draft.create();
    navigate(`/articles/${_id}`, { replace: true });
  }

  return {
    view: () =>
      m('.column', [
        heading(t('articles.new')),
        m(Form, {
          class: 'card',
          onsubmit,
          explain,
          render: ({ field, busy }) => [
            fields(draft, field),
            m('.row', [
              m(Button, { type: 'submit', class: 'primary', busy }, t('common.create')),
              m(Link, { href: '/articles', class: 'button' }, t('common.cancel')),
            ]),
          ],
        }),
      ]),
  };
}
