declare module 'mithril-node-render' {
  export default function render(view: import('mithril').Children): Promise<string>;
}
