import m from 'mithril';

const TINTS = 5;

/** A name's first letter, on a colour that follows from the name. It is decoration: put the name beside it. */
export function avatar(name: string): m.Children {
  const letters = [...name];
  const tint = letters.reduce((sum, letter) => sum + letter.charCodeAt(0), 0) % TINTS;
  return m('span.avatar', { class: `tint-${tint}`, 'aria-hidden': 'true' }, letters[0]?.toUpperCase());
}
