import m from 'mithril';
import { invalidInput } from '../../protocol/errors.ts';
import { replyJson } from '../../protocol/values.ts';
import { Button } from './button.ts';
import { isSame, readDraft, type Values, writeDraft } from './drafts.ts';
import { boundMistakesIn, mistakesIn } from './entry.ts';
import { errorsAt, type FieldAttrs, field } from './field.ts';
import type { FormError } from './form.ts';
import { redraw } from './redraw.ts';
import { isLeft } from './typing.ts';

export type SaveState = 'idle' | 'saving' | 'saved' | 'failed';

const LABELS = {
  saving: 'Saving…',
  saved: 'Saved',
  failed: 'Not saved',
  conflict: 'Your unsaved text is back, but this has changed since you wrote it.',
  retry: 'Save now',
};

export interface AutosaveAttrs<Data = Values> {
  /** Names the draft that the browser keeps. Put the user and the record in it; it must not change while mounted. */
  draft: string;
  /** What the controls hold now, as JSON. */
  value(): Data;
  /** May be called again with the same values, so it must set them rather than add to them. */
  save(values: Data): PromiseLike<unknown>;
  /** Puts back the fields of an earlier visit that were never saved. */
  restore(values: Partial<Data>): void;
  /** The controls. `field` shows the server's error for its name. */
  render(form: { state: SaveState; field(attrs: FieldAttrs): m.Children }): m.Children;
  /** Milliseconds after the last keystroke: 600 unless set. */
  delay?: number;
  labels?: Partial<typeof LABELS>;
  /** Words an error's message for the user, as a translation would. */
  explain?(message: string, error: FormError): string;
}

/**
 * Saves what is typed into its controls, and shows saving, saved or failed. Each keystroke also goes to the browser's
 * storage until the server has it, so nothing is lost offline or on leaving the page. A mistyped number or date is
 * shown at its control and goes back to its value from before the typing, while the other fields are saved.
 *
 * ```ts
 * m(Autosave, {
 *   draft: `${user._id} ${note._id}`,
 *   value: () => ({ text: note.text }),
 *   save: () => note.update(),
 *   restore: (values) => Object.assign(note, values),
 *   render: ({ field }) => field({ label: 'Text', ...note.bind('text') }),
 * });
 * ```
 */
export function Autosave(): m.Component<AutosaveAttrs> {
  let attrs: AutosaveAttrs;
  let state: SaveState = 'idle';
  let error: FormError | undefined;
  /** The values as last saved or received. */
  let base: Values = {};
  /** The values as of the last keystroke, while that has not been sent. */
  let unsent: Values | undefined;
  let isSending = false;
  let hasDraft = true;
  let isMounted = false;
  let failures = 0;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let root: Element | undefined;
  /** The mistyped controls, as of the last keystroke. */
  let mistakes: Record<string, string> = {};
  /**
   * The mistyped controls that are rolled back here. A model's `bind()` rolls back its own, also outside an Autosave.
   */
  let unbound: string[] = [];
  /** For each control that is being typed in, its field's value before the first key and after the last. */
  const typings = new Map<string, { before: unknown; last: unknown }>();
  /** The values of saves that have had no answer. */
  let sent: Values = {};

  // `replyJson` makes text of a NaN, which the server refuses. `JSON.stringify` would make null, which clears the
  // field.
  const read = (): Values => JSON.parse(replyJson(attrs.value()) as string);

  function current(): Values {
    const values = read();
    for (const [name, typing] of typings) {
      // No key has made this change, so it is someone else's, and a roll-back must keep it.
      if (!isSame(values[name], typing.last)) typing.before = typing.last = values[name];
    }
    for (const name of unbound) {
      if (name in values) values[name] = typings.has(name) ? typings.get(name)?.before : base[name];
    }
    return values;
  }

  function oninput({ target }: Event): void {
    const { name, ariaInvalid } = target as HTMLInputElement;
    const earlier = ariaInvalid === 'true' ? base : (unsent ?? { ...base, ...sent });
    const { before } = typings.get(name) ?? { before: earlier[name] };
    typings.set(name, { before, last: read()[name] });
    changed();
  }

  function onfocusout(event: Event & { redraw?: boolean }): void {
    const control = event.target as HTMLInputElement;
    if (isLeft(control) && !(control.name in mistakes)) typings.delete(control.name);
    event.redraw = false;
  }

  function later(wait: number): void {
    clearTimeout(timer);
    timer = setTimeout(send, wait);
  }

  function changed(): void {
    mistakes = mistakesIn(root as Element);
    const bound = boundMistakesIn(root as Element);
    unbound = Object.keys(mistakes).filter((name) => !bound.includes(name));
    unsent = current();
    hasDraft = writeDraft(attrs.draft, { values: unsent, base, sent });
    state = 'saving';
    later(attrs.delay ?? 600);
  }

  /**
   * Finds the mistakes that come or go with no input event: an empty date made impossible, or one that a watch
   * replaces.
   */
  function recheck(): void {
    if (isSame(mistakes, mistakesIn(root as Element))) return;
    changed();
    redraw();
  }

  /** One save at a time, so that an earlier one can never land on top of a later. */
  async function send(): Promise<void> {
    clearTimeout(timer);
    timer = undefined;
    if (!unsent || isSending) return;
    const values = current();
    const typed = unsent;
    [unsent, isSending, state] = [undefined, true, 'saving'];
    try {
      const isOnlyMistake = Object.keys(mistakes).length > 0 && isSame(values, base) && !error;
      for (const [name, value] of Object.entries(values)) if (!isSame(value, base[name])) sent[name] = value;
      if (!isOnlyMistake) await attrs.save(values);
      [base, sent, error, failures] = [values, {}, undefined, 0];
      // Another tab, or this page mounted again, may have a newer draft under the same name.
      if (unsent) writeDraft(attrs.draft, { values: unsent, base, sent });
      else if (isSame(readDraft(attrs.draft)?.values, typed)) writeDraft(attrs.draft, undefined);
      if (!unsent) state = 'saved';
    } catch (thrown) {
      const { status = 500 } = thrown as { status?: number };
      error = thrown as FormError;
      if (!unsent) {
        [unsent, state] = [typed, 'failed'];
        if (isMounted && (status >= 500 || status === 429)) later(Math.min(30_000, 1000 * 2 ** failures++));
      }
    }
    isSending = false;
    if (state === 'saving' && !timer) void send();
    redraw();
  }

  /**
   * Restores the unsaved fields of a draft. If someone has changed one of them since, the user must confirm the save.
   */
  function recover(): void {
    const draft = readDraft(attrs.draft);
    if (!draft) return;
    // If the server holds what an unanswered save sent, that is the user's own change and no conflict.
    for (const [name, value] of Object.entries(draft.sent)) if (isSame(value, base[name])) draft.base[name] = value;
    const lost = Object.entries(draft.values).filter(
      ([name, value]) => ![draft.base, base].some((other) => isSame(other[name], value)),
    );
    if (lost.length === 0) return void writeDraft(attrs.draft, undefined);
    attrs.restore(Object.fromEntries(lost));
    if (lost.every(([name]) => isSame(draft.base[name], base[name]))) changed();
    else [unsent, state, error] = [draft.values, 'failed', new Error({ ...LABELS, ...attrs.labels }.conflict)];
    redraw();
  }

  const flush = (): void => void (state === 'saving' && send());
  const warn = (event: Event): void => {
    flush();
    if (!hasDraft && (unsent || isSending)) event.preventDefault();
  };
  const listeners = { pagehide: flush, visibilitychange: flush, beforeunload: warn };

  return {
    oncreate({ dom }) {
      [root, isMounted] = [dom, true];
      for (const [name, listener] of Object.entries(listeners)) addEventListener(name, listener);
      recover();
    },
    onupdate: recheck,
    onremove() {
      // The server's renderer calls this too.
      if (!isMounted) return;
      isMounted = false;
      for (const [name, listener] of Object.entries(listeners)) removeEventListener(name, listener);
      clearTimeout(timer);
      timer = undefined;
      flush();
    },
    view(vnode) {
      attrs = vnode.attrs;
      if (!unsent && !isSending) base = current();
      const labels = { ...LABELS, ...attrs.labels };
      const failure = state === 'failed' ? error : undefined;
      // A mistake shows only once the typing has paused, since "-" is on the way to "-5".
      const mistyped = state === 'saving' ? {} : mistakes;
      const shown = Object.keys(mistyped).length > 0 ? 'failed' : state;
      const problems = Object.entries({ ...failure?.fields, ...mistyped });
      const say = (message: string | undefined): string | undefined =>
        message && (attrs.explain?.(message, failure ?? invalidInput(mistyped)) ?? message);
      return m('.autosave', { oninput, onfocusout, onkeyup: recheck }, [
        attrs.render({ state: shown, field: (each) => field(each, say(errorsAt(each.name, problems)[0]?.[1])) }),
        m('.autosave-status', { class: shown }, [
          m(
            'span',
            { role: 'status' },
            shown === 'idle' ? '' : labels[shown],
            failure && !failure.fields ? `: ${say(failure.message)}` : '',
          ),
          failure ? m(Button, { onclick: send }, labels.retry) : null,
        ]),
      ]);
    },
  };
}
