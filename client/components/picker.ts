import m from 'mithril';
import { t } from '../texts.ts';

/** A record that is referred to, as a reply has it: its id, and perhaps one field to show. */
type Reference = { _id: string };

type Draft = { out(): Record<string, unknown>; fill(json: object): unknown };

export interface Choice {
  chosen: Reference | undefined;
}

const chosenIn = (draft: Draft, name: string) => (draft.out()[name] ?? undefined) as Reference | undefined;

/** Attributes for a `field` that chooses a reference. `Options` is a cell that draws `options`. */
export function picker(draft: Draft, name: string, Options: m.ComponentTypes<Choice>) {
  return {
    name,
    type: 'select',
    children: m(Options, { chosen: chosenIn(draft, name) }),
    oninput({ target }: Event): void {
      const [option] = Array.from((target as HTMLSelectElement).selectedOptions);
      draft.fill({ [name]: JSON.parse(option?.dataset.reference ?? 'null') });
    },
  };
}

/** The options of a picker, each named by its field `shown`. The chosen record is there even if the list lacks it. */
export function options({ chosen }: Choice, shown: string, records: readonly (Reference | null)[]): m.Children {
  const byId = new Map([...records, chosen].flatMap((record) => (record ? [[record._id, record] as const] : [])));
  return [
    m('option', { key: '', value: '', selected: !chosen }, t('common.none')),
    ...[...byId].map(([_id, record]) => {
      const name = (record as Record<string, string>)[shown];
      // The name goes along, so that a list can show the choice before the server has answered.
      const reference = JSON.stringify({ _id, [shown]: name });
      return m(
        'option',
        { key: _id, value: _id, selected: _id === chosen?._id, 'data-reference': reference },
        name || _id,
      );
    }),
  ];
}

/** Attributes for a `field` that takes the id of a record whose model has no list to choose from. */
export function byTypedId(draft: Draft, name: string) {
  return {
    name,
    hint: t('common.idHint'),
    autocomplete: 'off',
    value: chosenIn(draft, name)?._id ?? '',
    oninput({ target }: Event): void {
      const _id = (target as HTMLInputElement).value.trim();
      draft.fill({ [name]: _id ? { _id } : null });
    },
  };
}
