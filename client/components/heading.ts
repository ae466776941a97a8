import m from 'mithril';
import { settings } from '../settings.ts';

function nameTab({ attrs, dom }: m.VnodeDOM<{ text: string }>): void {
  if (!dom.closest('[hidden]')) document.title = `${attrs.text} · ${settings.title}`;
}

/** A page's heading. It names the tab, and takes the focus so that a screen reader announces the new page. */
export const Heading: m.Component<{ text: string }> = {
  oncreate(vnode) {
    nameTab(vnode);
    (vnode.dom as HTMLElement).focus();
  },
  onupdate: nameTab,
  view: ({ attrs }) => m('h1', { tabindex: -1 }, attrs.text),
};
