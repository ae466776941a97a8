import m from 'mithril';
import { cell } from 'sparkgap/ui';
import { Article, articleRoute, isMine } from '../articles.ts';
import { type Field, Form } from '../components/form.ts';
import { Heading } from '../components/heading.ts';
import { failure, loading } from '../components/states.ts';
import { primus } from '../primus.ts';

const fields = (draft: Article): Field[] => [
  { name: 'title', label: 'Title', required: true, autocomplete: 'off', binding: draft.bind('title') },
  { name: 'content', label: 'Content', type: 'textarea', binding: draft.bind('content') },
];

const show = ({ _id }: Article): void => m.route.set(`/articles/${_id}`, null, { replace: true });
const cancel = (href: string): m.Children => m(m.route.Link, { href, class: 'button' }, 'Cancel');

export function NewArticle(): m.Component {
  const draft = Article.from();
  const submit = (): Promise<void> => draft.create().then(show);
  return {
    view: () => [
      m(Heading, { text: 'New article' }),
      m(Form, { fields: fields(draft), action: 'Publish', submit }, cancel('/articles')),
    ],
  };
}

export function EditArticle(): m.Component<{ id: string }> {
  const draft = Article.from();
  const submit = (): Promise<void> => draft.update().then(show);
  let allowed = false;

  const Editor = cell(primus, {
    route: articleRoute,
    // A save in another window shows here, except in a field that is being edited.
    after: (article) => draft.receive(article),
    loading,
    // What was typed stays within reach, even if the article has been deleted meanwhile.
    failure: (error, retry) => [failure(error, retry), draft.isDirty && form()],
    success() {
      // Once open, the form stays: see SignedIn. The server has the last word on who may save.
      allowed ||= isMine(draft);
      return [
        m(Heading, { text: 'Edit article' }),
        allowed ? form() : m('p', 'Only its author can edit this article.'),
      ];
    },
  });

  function form(): m.Children {
    return m(Form, { fields: fields(draft), action: 'Save', submit }, [
      cancel(`/articles/${draft._id}`),
      draft.conflicts.length > 0 &&
        m(
          'p.error',
          { role: 'alert' },
          `The ${draft.conflicts.join(' and ')} changed elsewhere. Saving replaces that.`,
        ),
    ]);
  }

  return { view: ({ attrs }) => m(Editor, attrs) };
}
