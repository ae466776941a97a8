// Loads the CommonJS files of packages faster. A server requires some 900 of them, in each of the suite's processes.
// Node has no public hook for `require` before version 22.15, so this wraps two members of Module.
import Module, { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { cachedDataVersionTag } from 'node:v8';
import { Script } from 'node:vm';
import { CHECKOUT, entryFor, readIfThere, store } from './cache.js';

const PACKAGES = join(CHECKOUT, 'node_modules');

/** Remembers which file each `require` in a package leads to. Finding it takes a dozen looks at the disk. */
function cacheResolutions() {
  const entry = entryFor('resolutions');
  const read = () => JSON.parse(readIfThere(entry, 'utf8') ?? '{}');
  const known = read();
  const learnt = {};
  const resolve = Module._resolveFilename;
  Module._resolveFilename = function (request, parent, isMain, options) {
    if (options || !parent?.path?.startsWith(PACKAGES)) return resolve.call(this, request, parent, isMain, options);
    const key = `${parent.path.slice(PACKAGES.length)}\n${request}`;
    if (known[key]) return known[key];
    const file = resolve.call(this, request, parent, isMain, options);
    if (file.startsWith(PACKAGES)) learnt[key] = file;
    return file;
  };
  process.on('exit', () => {
    if (Object.keys(learnt).length > 0) store(entry, JSON.stringify({ ...read(), ...learnt }));
  });
}

/** Keeps V8's bytecode for each file. It is taken at the exit, when it includes the functions that have run. */
function cacheBytecode() {
  // This differs with V8's flags, and bytecode is good only under those that it was made with.
  const engine = cachedDataVersionTag();
  const fresh = new Map();
  const compile = Module.prototype._compile;
  Module.prototype._compile = function (source, filename, format) {
    if (!filename.startsWith(PACKAGES) || format === 'module' || /^#!|\bimport\(|^(im|ex)port /m.test(source)) {
      return compile.call(this, source, filename, format);
    }
    const entry = entryFor(filename, source, engine);
    const cachedData = readIfThere(entry);
    const script = new Script(Module.wrap(source), { filename, cachedData });
    if (!cachedData || script.cachedDataRejected) fresh.set(entry, script);
    const require = Object.assign((id) => this.require(id), {
      resolve: (...values) => createRequire(filename).resolve(...values),
      cache: Module._cache,
      extensions: Module._extensions,
    });
    return script.runInThisContext().call(this.exports, this.exports, require, this, filename, dirname(filename));
  };
  process.on('exit', () => {
    for (const [entry, script] of fresh) store(entry, script.createCachedData());
  });
}

export function cachePackages() {
  cacheResolutions();
  cacheBytecode();
}
