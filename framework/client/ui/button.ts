import m from 'mithril';
import { redraw } from './redraw.ts';

export interface ButtonAttrs {
  /** While a promise that it returns is open, the button is busy, and takes no clicks. */
  onclick?(event: MouseEvent): unknown;
  /** Hears the promise's rejection. Without it, that is an unhandled one. */
  onerror?(error: Error): void;
  /** Busy for a reason of the caller's, such as a form being sent. */
  busy?: boolean;
  disabled?: boolean;
  /** `button` unless given. */
  type?: 'button' | 'submit';
  [attribute: string]: unknown;
}

/**
 * A button that is busy and disabled while its promise runs. It says so with `aria-busy` and `aria-disabled`:
 * the `disabled` attribute would drop the keyboard's focus.
 *
 * ```ts
 * m(Button, { onclick: () => article.delete(), onerror: showError }, 'Delete');
 * ```
 */
export function Button(): m.Component<ButtonAttrs> {
  let running = false;
  return {
    view({ attrs: { onclick, onerror, busy, disabled, ...rest }, children }) {
      const click = async (event: MouseEvent): Promise<void> => {
        // `running` is read here, not at the last draw, so that a double click within one frame counts once.
        if (running || busy || disabled) return event.preventDefault();
        running = true;
        try {
          await onclick?.(event);
        } catch (error) {
          if (!onerror) throw error;
          onerror(error as Error);
        } finally {
          running = false;
          redraw();
        }
      };
      const isBusy = running || busy;
      const state = {
        'aria-busy': isBusy ? 'true' : undefined,
        'aria-disabled': isBusy || disabled ? 'true' : undefined,
      };
      return m('button', { type: 'button', ...m.censor(rest), ...state, onclick: click }, children);
    },
  };
}
