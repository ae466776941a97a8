import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test, { type ExecutionContext } from 'ava';
import fc from 'fast-check';
import mongoose, { Schema } from 'mongoose';
import { csvOptions } from '../../../framework/tools/database/csv/options.ts';
import { openSources } from '../../../framework/tools/database/readers.ts';
import { findSources } from '../../../framework/tools/database/sources.ts';
import { tempFolder } from '../../support/processes.ts';

const { BSON } = mongoose.mongo;

const schema = new Schema({
  name: String,
  zip: String,
  price: Number,
  born: Date,
  isActive: Boolean,
  owner: Schema.Types.ObjectId,
  big: BigInt,
  exact: Schema.Types.Decimal128,
  address: { city: String, floor: Number },
  tags: [String],
  visits: [new Schema({ at: Date }, { _id: false })],
  scores: { type: Map, of: Number },
});
const loadModels = async () => [{ schema, collection: { collectionName: 'people' } }];

/** people.csv has a model, and a file of any other name has none. */
async function read(t: ExecutionContext, content: string | Buffer, flags = {}, name = 'people.csv', said = []) {
  const path = join(await tempFolder(t), name);
  await writeFile(path, content);
  const options = { csv: csvOptions(flags), loadModels, say: (line) => said.push(line) };
  const [reader] = await openSources(findSources([path]), options);
  const documents = [];
  for await (const { fields } of reader.documents()) documents.push(BSON.deserialize(BSON.serialize(fields)));
  return documents;
}
const column = async (t: ExecutionContext, field: string, cells: string[], flags = {}) =>
  (await read(t, `${field};name\n${cells.join(';\n')};`, flags)).map((document) => document[field]);

test('CSV is read as spreadsheets save it', async (t) => {
  const rows = (by: string, end = '\r\n') =>
    `name${by}zip\n"Zoë, ""Z""; €\nB"${by}01234\n${by}\n\nAl${by}\n`.replaceAll('\n', end);
  const utf16 = Buffer.from(`\ufeff${rows('\t')}`, 'utf16le');
  const forms = [
    [rows(',')],
    [`\ufeff${rows(';')}`, { encoding: 'windows-1252' }],
    [`${rows('|', '\r')}\x1a`],
    [`sep=:\r\n${rows(':')}`],
    [rows(':'), { delimiter: ':' }],
    [`Staff, 2024\n\n${rows(';')}`, { 'header-line': '3' }],
    [rows(',').replace('name,zip', ' Name,ZIP\u200b,,')],
    [rows(',').replace('name,zip', 'name, zip').replace(',01234', ' , 01234')],
    [rows(',').replace('Al,', 'Al'), { 'short-rows': true }],
    [Buffer.from(rows(';').replace('€', '\x80'), 'latin1'), { encoding: 'windows-1252' }],
    [utf16, {}, 'people.txt'],
    [Buffer.from(utf16).swap16(), {}, 'people.tsv'],
    [gzipSync(rows(',')), {}, 'people.csv.gz'],
  ];
  for (const [content, flags, name] of forms) {
    const expected = [{ name: 'Zoë, "Z"; €\nB', zip: '01234' }, { name: 'Al' }];
    t.deepEqual(await read(t, content, flags, name), expected, JSON.stringify(String(content)));
  }
});

test('any text comes back from its cell, whatever divides the cells', async (t) => {
  const cell = fc.string({ unit: fc.constantFrom(...',;\t|"\n aé😀0') }).filter((text) => text.trim() !== '');
  const tables = fc.array(fc.record({ name: cell, zip: cell }, { noNullPrototype: true }));
  const property = fc.asyncProperty(tables, fc.constantFrom(...',;\t'), async (rows, by) => {
    const quote = (text) => (text.includes(by) || /["\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    const lines = [{ name: 'name', zip: 'zip' }, ...rows].map((row) => Object.values(row).map(quote).join(by));
    assert.deepEqual(await read(t, lines.join('\r\n')), rows);
  });
  await t.notThrowsAsync(fc.assert(property, { seed: 1, numRuns: 50 }));
});

test('the model gives each cell its type, and headings with dots make subdocuments and arrays', async (t) => {
  const id = 'a1'.repeat(12);
  const cells = {
    zip: '12345',
    price: ' 007 ',
    'Is active': 'TRUE',
    owner: `ObjectId(${id})`,
    exact: '0.10',
    big: '9007199254740993',
    'address.floor': '2',
    'tags[0]': '',
    'tags.1': '7',
    visits: '"[{""at"":""2024-01-31""}]"',
    'scores.0': '1',
  };
  t.deepEqual(await read(t, `${Object.keys(cells)}\n${Object.values(cells)}`), [
    {
      zip: '12345',
      price: 7,
      isActive: true,
      owner: new BSON.ObjectId(id),
      exact: new BSON.Decimal128('0.10'),
      big: BSON.Long.fromString('9007199254740993'),
      address: { floor: 2 },
      tags: [null, '7'],
      visits: [{ at: new Date('2024-01-31') }],
      scores: { 0: 1 },
    },
  ]);
  t.deepEqual(await column(t, 'tags', ['one', '"[""a"",""b""]"']), [['one'], ['a', 'b']]);
});

test('without a model a whole column decides its type, which is said, and codes stay text', async (t) => {
  const said = [];
  const header = 'n,zip,tel,card,ok,day,mixed,own,a.0,y.2024,w.string()';
  const text = `${header}\n1,01234,+49,12345678901234567,true,2024-01-31,1,1,1,1,1\n2.5,12345,,,FALSE,,x,,,,`;
  const codes = { zip: '01234', tel: '+49', card: '12345678901234567', mixed: '1', own: '1', w: '1' };
  t.deepEqual(await read(t, text, { types: 'own:string' }, 'other.csv', said), [
    { n: 1, ok: true, day: new Date('2024-01-31'), a: [1], y: { 2024: 1 }, ...codes },
    { n: 2.5, zip: '12345', ok: false, mixed: 'x' },
  ]);
  t.regex(said.join(), /no model uses other, so the cells decide: n:number,zip:string,/);
  t.regex(said.join(), /line 3: "x" is no number, unlike the cells above it, so "mixed" is text/);
  await t.throwsAsync(read(t, 'a;b\n01/02/2024;1', {}, 'other.csv'), { message: /--dates dmy.*--types "a:string"/ });
});

test('a number or a date is read by what its column shows, or by an option', async (t) => {
  t.deepEqual(await column(t, 'price', ['1.234', '1,5', '-1\u202f234,5', '1,2E+03']), [1234, 1.5, -1234.5, 1200]);
  t.deepEqual(await column(t, 'price', ['1,234', "1'000.5", '１２', '12,34,567']), [1234, 1000.5, 12, 1234567]);
  t.deepEqual(await column(t, 'price', ['1,234'], { decimal: ',' }), [1.234]);
  const said = [];
  t.like(await read(t, 'price,name\n2.345,', {}, undefined, said), [{ price: 2.345 }]);
  t.regex(said.join(), /line 2: "2.345" .* is read with a decimal point.*--decimal ,/);

  const dates = async (cells, flags) => (await column(t, 'born', cells, flags)).map((date) => date.toISOString());
  const february = '2024-02-01T00:00:00.000Z';
  for (const [cells, flags] of [
    [['01.02.2024', '13.02.2024']],
    [['2/1/2024', '2/13/2024']],
    [['01/02/2024'], { dates: 'dmy' }],
    [['1-Feb-2024']],
    [['February 1, 2024']],
    [['2024/2/1']],
    [['2024-02-01T05:30:00+05:30']],
    [['1/31/2024 7:00 PM'], { 'time-zone': 'America/New_York' }],
  ]) {
    t.is((await dates(cells, flags))[0], february, cells[0]);
  }
  t.deepEqual(await dates(['2024-03-31 03:00'], { 'time-zone': 'Europe/Berlin' }), ['2024-03-31T01:00:00.000Z']);
});

test('a cell that is wrong or ambiguous is named with its line, its value and the fix', async (t) => {
  const faults = [
    ['price', '1,234', /may be 1234 or 1\.234.*--decimal/],
    ['price', '1.234', /may be 1\.234 or 1234.*--decimal/],
    ['price', '1.5', /not a number with the decimal mark ","/, { decimal: ',' }],
    ['price', '12 €', /is not a number/],
    ['price', '9007199254740993', /more digits/],
    ['big', '1.5', /whole number/],
    ['born', '01/02/2024', /--dates dmy or --dates mdy/],
    ['born', '13/02/2024', /order mdy/, { dates: 'mdy' }],
    ['born', '31/1/24', /two digits/],
    ['born', '2023-02-30', /not a real date/],
    ['born', '45322', /not a real date/],
    ['born', '2024-01-31 12:00', /--time-zone/],
    ['born', '2024-03-31 02:30', /is skipped/, { 'time-zone': 'Europe/Berlin' }],
    ['born', '2024-10-27 02:30', /comes twice/, { 'time-zone': 'Europe/Berlin' }],
    ['isActive', 'maybe', /neither true nor false/],
    ['owner', '12', /24 hexadecimal/],
    ['tags', 'a,b', /is not JSON.*tags\.0/],
  ];
  for (const [field, cell, fix, flags] of faults) {
    const { message } = await t.throwsAsync(read(t, `name;${field}\n"two\nlines";\n\nAl;${cell}\n`, flags));
    t.true(message.includes(`people.csv, line 5: "${cell}" in the column "${field}" `), message);
    t.regex(message, fix);
  }
});

test('a table that is malformed is named with its line and the fix', async (t) => {
  const faults = {
    'name,zip\na,b\n"c,d\ne,f': /line 3: a quote in this row is never closed/,
    'name,zip\n5" disk,b': /line 2: a quote stands in the middle/,
    'name,zip\na,b,c': /line 2: "c" is in column 3, which has no heading/,
    'name,price\na,1\nb,2\nTotal,3': /line 4: the last row looks like a total/,
    'name,zip\na': /line 2: the row has 1 cell.*--short-rows/,
    'Staff\nname;zip\na;b': /line 2: .*--header-line/,
    'name,zip;born\na,b;c': /line 1: .*--delimiter/,
    'name,Name\na,b': /line 1: columns 1 and 2 are both for the field "name"/,
    'name,No.\na,b': /line 1: the heading "No\." cannot name a field/,
    'visits.at\n2024-01-31': /line 1: visits is an array/,
    'address,address.city\n{},Bonn': /line 2: both "address" and a column for a part/,
    'Al,01234\nBo,56789': /line 1: no heading here is a field/,
    'name\nZo\xeb': /line 2: .*--encoding windows-1252/,
    'PK\x03\x04': /is a workbook/,
    '\n': /has no header/,
  };
  for (const [text, message] of Object.entries(faults)) {
    await t.throwsAsync(read(t, Buffer.from(text, 'latin1')), { name: 'SetupError', message });
  }
  const long = `name,zip\n${'"a\nb",c\n'.repeat(20_000)}"d`;
  await t.throwsAsync(read(t, long), { message: /line 40002: a quote/ });
  await t.throwsAsync(read(t, 'name\na', { types: 'nmae:string' }), { message: /--types names "nmae"/ });
  for (const flag of ['encoding', 'delimiter', 'header-line', 'decimal', 'dates', 'time-zone', 'types']) {
    t.throws(() => csvOptions({ [flag]: 'nonsense' }), { message: new RegExp(`^--${flag} takes .*not "nonsense"`) });
  }
});
