import { primusLibrary } from './library.ts';

/** Primus bundles these for browsers older than any that runs our code. It is only ever given an origin to parse. */
const REPLACEMENTS = {
  timers: '',
  'process/browser.js': '',
  'requires-port': '',
  'url-parse': 'module.exports = (origin) => new URL(origin);',
};

/**
 * The source of the module that takes the place of client/primus.ts in a browser.
 *
 * Primus' client is a UMD script. With `module`, `exports` and `define` hidden it puts itself on `this`, which is an
 * object of ours rather than the window. It runs at the first call, so that importing the bundle needs no window.
 */
export function browserPrimus(): string {
  return `let Primus;
export function loadPrimus() {
  if (!Primus) {
    const scope = {};
    (function (module, exports, define) {
${withoutPolyfills(primusLibrary())}
    }).call(scope);
    Primus = scope.Primus;
  }
  return Primus;
}
`;
}

/** The library is Browserify's output: numbered modules, each followed by the numbers of those that it requires. */
function withoutPolyfills(library: string): string {
  return Object.entries(REPLACEMENTS).reduce((text, [name, code]) => {
    const number = new RegExp(`"${name}":(\\d+)[,}]`).exec(library)?.[1];
    const module = new RegExp(`(\\],${number}:\\[function\\(_dereq_,module,exports\\)\\{)[\\s\\S]*?(\\n\\},\\{["}])`);
    return text.replace(module, `$1${code}$2`);
  }, library);
}
