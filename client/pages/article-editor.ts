import m from 'mithril';
import { type Article, articles, isMine } from '../articles.ts';
import { type Field, Form } from '../components/form.ts';
import { Heading } from '../components/heading.ts';
import { loaded } from '../components/loaded.ts';

const fields = (article?: Article): Field[] => [
  { name: 'title', label: 'Title', required: true, autocomplete: 'off', initial: article?.title },
  { name: 'content', label: 'Content', type: 'textarea', initial: article?.content },
];

const show = ({ _id }: Article): void => m.route.set(`/articles/${_id}`, null, { replace: true });
const cancel = (href: string): m.Children => m(m.route.Link, { href, class: 'button' }, 'Cancel');

export const NewArticle: m.Component = {
  view: () => [
    m(Heading, { text: 'New article' }),
    m(
      Form,
      { fields: fields(), action: 'Publish', submit: (values) => articles.create(values).then(show) },
      cancel('/articles'),
    ),
  ],
};

export function EditArticle({ attrs }: m.Vnode<{ id: string }>): m.Component<{ id: string }> {
  const withArticle = loaded(() => articles.read(attrs.id));
  let allowed = false;
  return {
    view: () =>
      withArticle((article) => {
        // Once open, the form stays: see SignedIn. The server has the last word on who may save.
        allowed ||= isMine(article);
        const submit = (values: Record<string, string>) => articles.update(article._id, values).then(show);
        return [
          m(Heading, { text: 'Edit article' }),
          allowed
            ? m(Form, { fields: fields(article), action: 'Save', submit }, cancel(`/articles/${article._id}`))
            : m('p', 'Only its author can edit this article.'),
        ];
      }),
  };
}
