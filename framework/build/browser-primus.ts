import { primusLibrary } from '../socket/library.ts';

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
${primusLibrary()}
    }).call(scope);
    Primus = scope.Primus;
  }
  return Primus;
}
`;
}
