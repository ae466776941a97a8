import m from 'mithril';
import { Autosave, type FormState, type RemoteModel } from 'sparkgap/ui';
import { explain, t } from '../texts.ts';

type Draft = Pick<RemoteModel, 'out' | 'conflicts'> & {
  _id: string;
  fill(json: object): unknown;
  update(): Promise<unknown>;
};

/** Controls for a model, whose fields of these names are saved as they are typed. Show it only to the author. */
export function editor(draft: Draft, names: string[], controls: (field: FormState['field']) => m.Children): m.Children {
  return m(
    '.card.editor',
    m('p.hint', t('autosave.idle')),
    m(Autosave, {
      draft: draft._id,
      value: () => Object.fromEntries(Object.entries(draft.out()).filter(([name]) => names.includes(name))),
      save: () => draft.update(),
      restore: (values) => void draft.fill(values),
      explain,
      labels: {
        saving: t('autosave.saving'),
        saved: t('autosave.saved'),
        failed: t('autosave.failed'),
        conflict: t('autosave.conflict'),
        retry: t('autosave.retry'),
      },
      render: ({ field }) => [
        controls(field),
        draft.conflicts.length > 0 && m('p.error', { role: 'alert' }, t('autosave.changedElsewhere')),
      ],
    }),
  );
}
