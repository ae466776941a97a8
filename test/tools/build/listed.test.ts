import { SourceMap } from 'node:module';
import { runInNewContext } from 'node:vm';
import test from 'ava';
import { buildScripts } from '../../../framework/tools/build/scripts.ts';
import { buildStyles } from '../../../framework/tools/build/styles.ts';
import { tempFolder } from '../../support/processes.ts';

async function build(t, builder, sources, list) {
  const files = new Map();
  const tags = await builder({ root: await tempFolder(t, sources), files, minify: true }, list);
  return { tags, text: (name) => String(files.get(name)) };
}

test('stylesheets become one, with what they refer to copied beside it and a true source map', async (t) => {
  const sources = {
    'node_modules/icons/css/icons.css': '@font-face { font-family: i; src: url(../fonts/i.woff2?v=4#x) }',
    'node_modules/icons/fonts/i.woff2': 'font',
    'public/styles/a.css': [
      '@import "icons/css/icons.css";',
      "/* it's url(gone.png) */ a { background: url('/images/my logo.png') }",
      ':root { --own: url(parts/my%20logo.png) }',
      'b { mask: url(#clip); background: url(data:image/gif;base64,AA), url(https://example.com/x.png) }',
      '.last { color: #ff0000 }',
    ].join('\n'),
    'public/styles/parts/my logo.png': 'part',
    'public/images/my logo.png': 'logo',
    'public/b.css': '\ufeffi { background: image-set("images/my logo.png" 1x) }',
  };
  const { tags, text } = await build(t, buildStyles, sources, ['public/styles/a.css', 'public/b.css']);
  t.is(tags.length, 1);
  const css = text(tags[0].file);
  const copies = [...css.matchAll(/[\w-]+-[0-9a-f]{12}\.(png|woff2)/g)].map(([name]) => text(name));
  t.deepEqual([...new Set(copies)], ['font', 'logo', 'part']);
  t.notRegex(css, /my.logo\.png|\.\.\//);
  for (const kept of ['.woff2?v=4#x', '#clip', 'data:image/gif', 'https://example.com/x.png', '.last{color:red}']) {
    t.true(css.includes(kept), kept);
  }
  const map = new SourceMap(JSON.parse(text(/sourceMappingURL=(\S+)/.exec(css)[1])));
  t.like(map.findEntry(0, css.indexOf('.last')), { originalSource: 'public/styles/a.css', originalLine: 4 });
});

test('the map finds each rule in the file as saved, past URLs, wide characters and inline maps', async (t) => {
  const inline = btoa(JSON.stringify({ version: 3, sources: ['a.scss'], names: [], mappings: 'AAAA' }));
  const sources = {
    'a.css': `.one { content: "é→😀" }\n/*# sourceMappingURL=data:application/json;base64,${inline} */`,
    'b.css': '/*! A licence\n of two lines */ .two{background:url(i.png)}.three{mask:url(\ni.png\n)} .four{top:0}',
    'c.css': '@import "b.css";\n\f\n  .five { left: 0 }',
    'i.png': '',
  };
  for (const mark of ['', '#nomin']) {
    const all = { ...sources, 'all.css': '@import "a.css"; @import "c.css";' };
    const { tags, text } = await build(t, buildStyles, all, [`all.css${mark}`]);
    const css = text(tags[0].file);
    const json = JSON.parse(text(/sourceMappingURL=(\S+)/.exec(css)[1]));
    for (const rule of ['.one', '.two', '.three', '.four', '.five']) {
      const before = css.slice(0, css.indexOf(rule)).split('\n');
      const found = new SourceMap(json).findEntry(before.length - 1, before.at(-1).length);
      const source = sources[found.originalSource];
      t.is(source?.split('\n')[found.originalLine]?.substr(found.originalColumn, rule.length), rule);
      t.is(json.sourcesContent[json.sources.indexOf(found.originalSource)], source);
    }
  }
});

test('a stylesheet with a mark stays apart, and with #nomin is not minified', async (t) => {
  const sources = { 'a.css': 'a { top: 0 }', 'b.css': 'b { top: 0 }', 'c.css': 'i { top: 0 }' };
  const { tags, text } = await build(t, buildStyles, sources, ['a.css#nomin', 'b.css', 'c.css#nocdn']);
  t.regex(text(tags[0].file), /^a \{\n/);
  t.regex(text(tags[1].file), /^b\{top:0\}\n/);
  t.like(tags, [{ nocdn: undefined }, { nocdn: undefined }, { nocdn: true }]);
});

test('listed scripts keep their order and their globals, and one with #nomin its text', async (t) => {
  const sources = {
    'a.js': 'var order = ["a"] // no semicolon',
    'b.js': '(function (longName) { longName.push("b") })(order)',
    'c.js': 'order.push( "c" ) // as written',
    'd.js': 'order.push("d")',
  };
  const list = ['a.js', 'b.js', 'c.js#nomin#nocdn', 'd.js', '//example.com/e.js'];
  const { tags, text } = await build(t, buildScripts, sources, list);
  t.deepEqual(tags.pop(), { file: '//example.com/e.js' });
  t.like(tags, [{ nocdn: undefined }, { nocdn: true }, { nocdn: undefined }]);
  t.false(text(tags[0].file).includes('longName'));
  t.is(text(tags[1].file), sources['c.js']);
  const page = {};
  for (const { file } of tags) runInNewContext(text(file), page);
  t.is(page.order.join(''), 'abcd');
});

test('a missing file or a syntax error is one line that names the place', async (t) => {
  for (const [builder, name, content, message] of [
    [buildStyles, 'a.css', 'a { background: url(gone.png) }', /a\.css refers to gone\.png, which is not a file/],
    [buildStyles, 'a.css', '\n..a { top: 0 }', /a\.css:2: /],
    [buildStyles, 'a.css', '@import "https://example.com/a.css";', /under "assets\.styles"/],
    [buildScripts, 'a.js', '\nvar = 1', /a\.js:2: /],
  ]) {
    await t.throwsAsync(build(t, builder, { [name]: content }, [name]), { name: 'SetupError', message });
    await t.throwsAsync(build(t, builder, {}, [name]), { message: /lists a\.\w+, which is not a file/ });
  }
});
