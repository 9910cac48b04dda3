import { describe, expect, test } from 'vitest';
import { exportFileName } from '../../lib/job/export-files';
import { readPiece } from '../../lib/formats';
import { inspect, memorySource, readFile } from './read-file';

const TABLE = ['name', 'town'];
const ANN = ['Ann', 'Oslo'];
const BO = ['Bo', 'Rome'];
/** More than a sample. */
const filler = (row) => row.replace('…', 'x'.repeat(1000)).repeat(300);

// prettier-ignore
const FILES = [
  ['Excel Unicode text', Buffer.from('\ufeffname\ttown\r\nAnn\t"a ""b"""\r\n', 'utf16le'), [['Ann', 'a "b"']]],
  ['text formulas', 'name,town\n="007","=""0150"""\n="",Rome\n', [['007', '0150'], ['', 'Rome']]],
  ['other formulas', 'name,town\n=A1,Oslo\n="x",Rome\n', [['=A1', 'Oslo'], ['="x"', 'Rome']]],
  ['R', '"name","town"\n"NA",NA\nNA,"Rome"\n', [['NA', null], [null, 'Rome']]],
  ['NA among bare words', '"name","town"\nNA,Windhoek\n', [['NA', 'Windhoek']]],
  ['PostgreSQL text', 'name\ttown\n"a\\tb\\\\\t\\N\n\\\\N\t\nx\\ny\tz\n', [['"a\tb\\', null], ['\\N', ''], ['x\ny', 'z']]],
  ['MySQL text', 'name\ttown\na\\\tb\t\\N\nx\\\ny\tz\r\n', [['a\tb', null], ['x\ny', 'z']]],
  ['\\N beside other backslashes', 'name\ttown\nAC\\DC\t\\N\nC:\\new\tx\n', [['AC\\DC', null], ['C:\\new', 'x']]],
  ['paths between tabs', 'name\ttown\nC:\\temp\tC:\\New\n', [['C:\\temp', 'C:\\New']]],
  ['\\N between commas', 'name,town\nAnn,\\N\n', [['Ann', '\\N']]],
  ['tabs and no quoting', 'name\ttown\n"Al" Y\tOslo\nBo\t"Rome\nCy\tx\n', [['"Al" Y', 'Oslo'], ['Bo', '"Rome'], ['Cy', 'x']]],
  ['Spark', 'name,town\n"{\\"a\\":1}",""\n', [['{"a":1}', '']]],
  ['PowerShell', '#TYPE Selected.System.Object\r\n"name","town"\r\n"Ann","Oslo"\r\n', [ANN]],
  ['joined files', 'name,town\nAnn,Oslo\nname,town\r\nBo,Rome\nname,town', [ANN, BO]],
  ['joined files with marks', '\ufeff"name","town"\r\nAnn,Oslo\r\n\ufeff"name","town"\r\nBo,Rome\r\n', [ANN, BO]],
  ['comments', '#v2\n# made by hand, today\nname,town\nAnn,Oslo\n', [ANN]],
  ['a title from a spreadsheet', 'Staff list,\n,\nname,town\nAnn,Oslo\n', [ANN]],
  ['spaces before quotes', 'name,town\nAnn, "Oslo, NO"\nBo, Rome\n', [['Ann', 'Oslo, NO'], BO]],
  ['a header alone', 'name,town\n', []],
];

describe.each([
  ['a known table', TABLE],
  ['a new table', []],
])('for %s', (_, table) => {
  test.each(FILES)('reads %s', async (_, content, rows) => {
    for (const chunkBytes of [3, Infinity]) {
      expect(await readFile(content, { table, chunkBytes })).toMatchObject({ names: TABLE, rows, malformed: [] });
    }
  });

  test.each([
    ['a sparse row above words', 'John Smith,\nAnn Lee,Oslo\nBo,Rome\n'],
    ['the same, double-spaced', 'John Smith,\n\nAnn Lee,Oslo\n\nBo,Rome\n'],
    ['a word that comes again below', 'Ann,Oslo\nBo,Rome\nCy,Oslo\n'],
    ['a number beside a word above numbers', '1,unknown\n2,5\n3,6\n'],
  ])('asks about %s', async (_, text) => {
    await expect(readFile(text, { table })).rejects.toThrow(/line 1 could be a header or a row. Set header/);
    expect((await readFile(text, { table, header: false })).rows).toHaveLength(3);
  });

  test.each([
    ['a missing value', '1,N/A\n2,5\n', ['1', 'N/A']],
    ['NULL in a dump', 'Ann\t\\N\nBo\t5\n', ['Ann', null]],
    ['a comment above it', '# two rows\n1,Ann\n2,Bo\n', ['1', 'Ann']],
    ['an empty field', '1,\n2,Bo\n', ['1', null]],
  ])('keeps a first row with %s', async (_, text, first) => {
    expect(await readFile(text, { table })).toMatchObject({ rows: [first, expect.anything()], malformed: [] });
  });
});

test.each([
  ['pandas with no names', ',0,1\n0,1.5,2\n1,3,4\n', ['column_1', '0', '1']],
  ['R with row names', '"","n"\n"1",NA\n"2",5\n', ['column_1', 'n']],
  ['dates', 'town,2025-01-01\nOslo,5\nRome,6\n', ['town', '2025-01-01']],
  ['years', 'town,2022,2023,2024\nOslo,,1950,5\nRome,,7,6\nRiga,,8,9\n', ['town', '2022', '2023', '2024']],
  ['a hash sign', '#Order ID,town\nA,Oslo\nB,Rome\n', ['#Order ID', 'town']],
  ['PowerShell, with one column', '#TYPE System.String\n"name"\n"a"\n"b"\n', ['name']],
])('finds the header of %s', async (_, text, names) => {
  expect(await readFile(text)).toMatchObject({ names, malformed: [], file: { detected: { header: true } } });
});

test('rows above a late header are not a title', async () => {
  await expect(readFile('Ann,Oslo\nname,town\nBo,Rome\n', { table: TABLE })).rejects.toThrow(
    /line 2 .* skipLines to 1/,
  );
  expect((await readFile('Ann\nname\nBo\n', { table: ['name'] })).file.detected.skipLines).toBe(0);
});

test('a row is not a header for holding the name of one column', async () => {
  await expect(readFile('1,name\n2,other\n', { table: TABLE })).rejects.toThrow(/Set header/);
});

test('a mark inside joined files with no header is not data', async () => {
  expect((await readFile('\ufeffAnn,1\n\ufeff"Bo",2\n')).rows.map(([name]) => name)).toEqual(['Ann', 'Bo']);
});

test('one bad row does not turn the quotes of a TSV into data', async () => {
  const read = await readFile('name\ttown\n"Ann"\tOslo\n"Al" Y\tx\n');
  expect(read).toMatchObject({ rows: [ANN], malformed: [{ line: 3 }] });
});

test.each([
  ['\\N', `name\ttown\n${filler('a\t…\n')}a\\tb\t\\N\n`, ['a\tb', null]],
  ['a quote that starts a value', `name\ttown\n${filler('a\t…\n')}"Al" Y\tx\n`, ['"Al" Y', 'x']],
  ['NA', `"name","town"\n${filler('"a","…"\n')}"b",NA\n`, ['b', null]],
])('%s after the sample is read as it would be within it', async (_, text, last) => {
  const { rows, malformed } = await readFile(text, { table: TABLE, chunkBytes: 100_000 });
  expect([rows.length, rows.at(-1), malformed]).toEqual([301, last, []]);
});

test.each([
  [{ header: true }, 'name,town\nname,town\n', TABLE],
  [{ escape: 'double' }, 'name\ttown\n="1"\t\\N\n', ['="1"', '\\N']],
  [{ nullTokens: [] }, '"name","town"\n"a",NA\n', ['a', 'NA']],
  [{ quote: 'none', escape: 'backslash' }, 'name\ttown\na\\tb\tc\\\\\n', ['a\tb', 'c\\']],
])('%j overrides the detection', async (settings, text, row) => {
  expect((await readFile(text, { table: TABLE, ...settings })).rows).toEqual([row]);
});

test.each([{ nullTokens: undefined }, { nullTokens: ['NA'] }])('an export keeps its NULL rows with %j', async (job) => {
  const source = { ...memorySource('a,b\n,\na,b\n,\n'), name: exportFileName({ format: 'csv' }, '0123456789ab', 0, 0) };
  const file = await inspect(source, job);
  const [batch] = await Array.fromAsync(readPiece(source, file, file, [true, true]).batches);
  expect(batch.rowCount).toBe(3);
});
