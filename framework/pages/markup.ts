/// <reference path="./mithril-node-render.d.ts" />
import type m from 'mithril';
import render from 'mithril-node-render';

// The renderer escapes <, > and " in text and in values, so these see only its own tags and attributes.
const TAG = /<([a-z][^\s>]*)((?: [^\s=>]+(?:="[^"]*")?)+)>/g;
const ATTRIBUTE = / ([^\s=>]+)(?:="([^"]*)")?/g;

/**
 * A view as HTML. The renderer writes every attr as an attribute, which is wrong for three: `key` is Mithril's own, the
 * Content-Security-Policy refuses `style`, and a textarea's value is its content.
 */
export async function toMarkup(view: m.Children): Promise<string> {
  return (await render(view)).replace(TAG, (_tag, tag: string, attributes: string) => {
    let content = '';
    const kept = attributes.replace(ATTRIBUTE, (attribute, name: string, value = '') => {
      if (name === 'key' || name === 'style') return '';
      if (tag !== 'textarea' || name !== 'value') return attribute;
      // A parser drops one line break after the tag.
      content = `\n${value}`;
      return '';
    });
    return `<${tag}${kept}>${content}`;
  });
}
