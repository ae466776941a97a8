import m from 'mithril';

export interface FlyoutAttrs {
  open: boolean;
  /** Escape was pressed, or the page behind was clicked. Set `open` to false. */
  onclose(): void;
  /** Names the panel for screen readers. */
  label: string;
  [attribute: string]: unknown;
}

const FOCUSABLE = 'a[href],button,input,select,textarea,summary,[tabindex]';

/** A modal dialog makes the page behind it inert, and gives the focus back when it closes. */
function follow({ attrs, dom }: m.VnodeDOM<FlyoutAttrs>): void {
  const dialog = dom as HTMLDialogElement;
  if (attrs.open && !dialog.open) dialog.showModal();
  else if (!attrs.open && dialog.open) dialog.close();
}

/** A dialog alone would let Tab go on to the browser's own toolbar. */
function trapFocus(event: KeyboardEvent): void {
  if (event.key !== 'Tab') return;
  const dialog = event.currentTarget as HTMLElement;
  const stops = Array.from(dialog.querySelectorAll<HTMLElement>(FOCUSABLE)).filter(
    (element) => element.tabIndex >= 0 && !element.matches(':disabled') && element.getClientRects().length > 0,
  );
  if (event.shiftKey) stops.reverse();
  if (event.target !== dialog && event.target !== stops.at(-1)) return;
  event.preventDefault();
  stops[0]?.focus();
}

/**
 * A panel over the page, as a `dialog.flyout`. It keeps the focus while open, and closes on Escape.
 *
 * ```ts
 * m(Flyout, { open, onclose: () => { open = false; }, label: 'Profile' }, content);
 * ```
 */
export const Flyout: m.Component<FlyoutAttrs> = {
  oncreate: follow,
  onupdate: follow,
  view({ attrs: { open, onclose, label, ...rest }, children }) {
    // A press on the backdrop lands on the dialog itself, as one on its padding does.
    const onpointerdown = ({ target, currentTarget, clientX: x, clientY: y }: PointerEvent): void => {
      const { left, right, top, bottom } = (currentTarget as HTMLElement).getBoundingClientRect();
      if (target === currentTarget && (x < left || x > right || y < top || y > bottom)) onclose();
    };
    const events = { onkeydown: trapFocus, onpointerdown, onclose: () => void (open && onclose()) };
    return m('dialog.flyout', { 'aria-label': label, ...m.censor(rest), ...events }, open ? children : null);
  },
};
