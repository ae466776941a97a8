import type m from 'mithril';
import type { FormState } from 'sparkgap/ui';
import type { Article } from '../../models/article.ts';
import { t } from '../../texts.ts';

/** The controls for an article, both when it is new and when it is edited. */
export const fields = (draft: Article, field: FormState['field']): m.Children => [
  field({ label: t('articles.fields.title'), required: true, autocomplete: 'off', ...draft.bind('title') }),
  field({ label: t('articles.fields.content'), type: 'textarea', ...draft.bind('content') }),
];
