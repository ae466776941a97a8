/// <reference path="./mithril-node-render.d.ts" />
import type m from 'mithril';
import render from 'mithril-node-render';

// The renderer escapes <, > and " in text and in values, so these patterns match only real tags and attributes.
/** Only a tag that may need mending. Rewriting every tag would add a tenth to the benchmark's page. */
const TAG = /<([a-z][^\s>]*)(?=[^>]* (?:key|style|value)\b)((?: [^\s=>]+(?:="[^"]*")?)+)>/g;
const ATTRIBUTE = / ([^\s=>]+)(?:="([^"]*)")?/g;
const FORM = /<form( [^>]*)?>(.*?)<\/form>/gs;
const PASSWORD = /<input(?=[^>]* type="password")/g;

/**
 * A view as HTML. The renderer writes every attr as an attribute, which is wrong for three: `key` is Mithril's own, the
 * Content-Security-Policy refuses `style`, and a textarea's value is its content.
 */
export async function toMarkup(view: m.Children): Promise<string> {
  return (await render(view))
    .replace(FORM, withoutEarlySubmit)
    .replace(TAG, (_tag, tag: string, attributes: string) => {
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

/**
 * Until the page is hydrated, a browser submits a form by itself: it leaves the page, and what was typed is gone.
 * With the method "dialog" it does nothing. Only a form that says where or how to go, and that would not put a password
 * in the URL, is left to work without the script.
 */
function withoutEarlySubmit(form: string, attributes = '', content: string): string {
  const method = / method="([^"]*)"/.exec(attributes)?.[1]?.toLowerCase();
  const hasAction = attributes.includes(' action="');
  // A browser too old for "dialog" submits with GET. An empty `form` attribute keeps a password out of that URL.
  const detached = content.replace(PASSWORD, '<input form=""');
  const worksAlone = method === 'post' ? hasAction : (hasAction || method === 'get') && detached === content;
  return worksAlone ? form : `<form method="dialog"${attributes.replace(/ method="[^"]*"/, '')}>${detached}</form>`;
}
