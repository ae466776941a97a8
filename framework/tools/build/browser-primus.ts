import { EventEmitter } from 'node:events';
import Primus from 'primus';
import { CLIENT_BUILD } from '../../client/primus.ts';

/**
 * Modules that Primus bundles for browsers older than any that runs our code, each with the code to put in its place.
 * Leaving them out takes 2.7 kB off the gzipped script whose size docs/build.md gives.
 */
const POLYFILLS = {
  timers: '',
  'process/browser.js': '',
  'requires-port': '',
  // The client is only ever given an origin to parse.
  'url-parse': 'module.exports = (origin) => new URL(origin);',
};

/**
 * The source of the module that takes the place of client/primus.ts in a browser.
 *
 * Primus' client is a UMD script. With `module`, `exports` and `define` hidden it puts itself on `this`, which is an
 * object of ours rather than the window. It runs at the first call, so that importing the bundle needs no window.
 */
export function browserPrimus(): string {
  const library = new Primus(new EventEmitter(), { ...CLIENT_BUILD }).library();
  return `let Primus;
export function loadPrimus() {
  if (!Primus) {
    const scope = {};
    (function (module, exports, define) {
${withoutPolyfills(library)}
    }).call(scope);
    Primus = scope.Primus;
  }
  return Primus;
}
`;
}

/**
 * Primus has no option for this, so it relies on a private detail: the library is Browserify's output, a table of
 * numbered modules, each followed by the names and numbers of those that it requires.
 */
export function withoutPolyfills(library: string): string {
  return Object.entries(POLYFILLS).reduce((text, [name, code]) => {
    const number = new RegExp(`"${name}":(\\d+)[,}]`).exec(library)?.[1];
    const module = new RegExp(`(\\],${number}:\\[function\\(_dereq_,module,exports\\)\\{)[\\s\\S]*?(\\n\\},\\{["}])`);
    if (!module.test(text)) {
      throw new Error(`This Primus library has no module "${name}" for Sparkgap to replace. Install primus 8.0.9.`);
    }
    return text.replace(module, `$1${code}$2`);
  }, library);
}
