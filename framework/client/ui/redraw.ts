import m from 'mithril';

/** Mithril's redraw throws where there are no frames to draw, as on the server. */
export function redraw(): void {
  if (typeof requestAnimationFrame === 'function') m.redraw();
}
