import { describe, expect, test } from 'vitest';
import { cutFile, readPiece, rejectsLayout, splitPiece } from '../../lib/formats';
import { inspect, memorySource, readFile } from './read-file';

const TABLE = ['id', 'name'];
const ROWS = [
  ['1', 'Ann'],
  ['2', 'Bo'],
];
/** More than a sample. */
const filler = (end = '') => `7,${'x'.repeat(1000)}${end}\n`.repeat(300);

describe.each([
  ['a known table', TABLE],
  ['a new table', []],
])('for %s', (_, table) => {
  test.each([
    ['semicolons', 'id;name\n1;Ann\n2;Bo\n', { delimiter: ';' }],
    ['tabs', 'id\tname\n1\tAnn\n2\tBo', { delimiter: 'tab' }],
    ['pipes', 'id|name\n1|Ann\n2|Bo\n', { delimiter: '|' }],
    ["Excel's sep line", 'sep=~\r\nid~name\r\n1~Ann\r\n2~Bo\r\n', { delimiter: '~', skipLines: 1 }],
    ['carriage returns alone', 'id,name\r1,Ann\r2,Bo\r', { lineEnd: 'cr' }],
    ['doubled carriage returns', 'id,name\r\r\n1,Ann\r\r\n2,"Bo"\r\r\n', { lineEnd: 'lf' }],
    ['single quotes', "'id','name'\n1,'Ann'\n2,'Bo'\n", { quote: "'" }],
    ['a title', 'Staff list\n\nid,name\n1,Ann\n2,Bo\n', { skipLines: 2 }],
    ['a padded title', 'Staff;\nid;name\n1;Ann\n2;Bo\n', { skipLines: 1 }],
    ['a title with another delimiter', 'Staff, March, 2024\nid;name\n1;Ann\n2;Bo\n', { skipLines: 1 }],
    ['comments on top', '# made by hand, today\n# second note\nid,name\n1,Ann\n2,Bo\n', { skipLines: 2 }],
    ['blank lines and empty rows', '\n\nid,name\n\n1,Ann\n,\n  \n2,Bo\n,,,\n\n\x1a', { header: true }],
    ['empty columns on both sides', ',id,name,,\n,1,Ann,,\n,2,Bo,,\n', {}],
    ['a delimiter that ends each row', 'id,name\n1,Ann,\n2,Bo,\n', {}],
    ['a delimiter that ends the header', 'id,name,\n1,Ann\n2,Bo\n', {}],
    ['a space after each delimiter', 'id, name\n1, Ann\n2, "Bo"\n', {}],
    ['spaces around names', ' id ,name \n1,Ann\n2,Bo\n', {}],
  ])('reads %s', async (_, text, detected) => {
    const read = await readFile(text, { table, chunkBytes: 3 });
    expect(read).toMatchObject({ names: TABLE, rows: ROWS, malformed: [], file: { detected } });
  });

  test.each([
    [
      'decimal commas',
      'id;name\n1,5;2,5\n3,5;4,5\n',
      [
        ['1,5', '2,5'],
        ['3,5', '4,5'],
      ],
    ],
    ['backslash escapes', 'id,name\n1,"a \\"b\\", c\\\\"\n', [['1', 'a "b", c\\']]],
    ['a backslash before a closing quote', 'id,name\n1,"C:\\\\new\\"\n', [['1', 'C:\\\\new\\']]],
    [
      'a quote inside a bare value',
      'id,name\n1,5" pipe\n2,6"\n',
      [
        ['1', '5" pipe'],
        ['2', '6"'],
      ],
    ],
    ['apostrophes around a value', "id,name\n1,'Ann'\n", [['1', "'Ann'"]]],
    ['single quotes around a delimiter', "id,name\n1,'Lee, Ann'\n", [['1', 'Lee, Ann']]],
    ['spaces in values', 'id,name\n1, Ann \n', [['1', ' Ann ']]],
    [
      'NULL and the empty string',
      'id,name\n1,\n2,""\n',
      [
        ['1', null],
        ['2', ''],
      ],
    ],
  ])('keeps the values of %s', async (_, text, rows) => {
    expect(await readFile(text, { table })).toMatchObject({ rows, malformed: [] });
  });
});

describe('the header', () => {
  test.each([
    ['the table', { table: TABLE }, TABLE],
    ['the job', { table: TABLE, columns: ['a', 'b'] }, ['a', 'b']],
    ['positions, for a new table', {}, ['column_1', 'column_2']],
    ['positions, when the table has another width', { table: ['a', 'b', 'c'] }, ['column_1', 'column_2']],
  ])('when missing comes from %s', async (_, options, names) => {
    expect(await readFile('1,Ann\n2,Bo\n', options)).toMatchObject({ names, rows: ROWS });
  });

  test.each(['idd,nmae\n1,Ann\n', 'code,town\nAB,Oslo\n', 'country,2023,2024\nPeru,5,6\n'])(
    'of %j is no row',
    async (text) => {
      expect((await readFile(text, { table: TABLE })).rows).toHaveLength(1);
    },
  );

  test('is not looked for below a row', async () => {
    expect((await readFile('1,Ann\n2,name\n', { table: TABLE })).rows).toHaveLength(2);
  });

  test('must be declared when nothing tells it from a row', async () => {
    await expect(readFile('AB,Oslo\n', { columns: TABLE })).rejects.toThrow(/Set header/);
    expect((await readFile('AB,Oslo\n', { columns: TABLE, header: false })).rows).toEqual([['AB', 'Oslo']]);
  });

  test('may not run on into a row when line ends are mixed', async () => {
    await expect(readFile('id,name\r1,a\n2,b\n3,c\n')).rejects.toThrow(/CR alone/);
  });

  test('may not name a column twice', async () => {
    await expect(readFile('id, id\n1,2\n')).rejects.toThrow(/"id" is named twice/);
  });

  test('names an unnamed column that holds values by its position', async () => {
    expect((await readFile(',name\n0,Ann\n')).names).toEqual(['column_1', 'name']);
  });

  test.each([
    ['', []],
    ['\ufeff\n\n', []],
    ['id,name', TABLE],
  ])('alone in %j gives no rows', async (text, names) => {
    expect(await readFile(text)).toMatchObject({ names, records: [] });
  });
});

test('apostrophes are not taken for quotes in a file that uses double quotes', async () => {
  const read = await readFile(`id,name\n1,"Ann"\n2,'Lee, Bo'\n`);
  expect(read).toMatchObject({ rows: [['1', 'Ann']], malformed: [{ line: 3 }] });
});

test('settings override what would be detected', async () => {
  const read = await readFile('a,b\nid;name\n"1;NA\n2;"NA"\n', { skipLines: 1, delimiter: ';', quote: 'none' });
  expect(read.rows).toEqual([
    ['"1', 'NA'],
    ['2', '"NA"'],
  ]);
});

test('null tokens apply to unquoted values', async () => {
  expect((await readFile('id,name\nNA,NA\n2,"NA"\n', { nullTokens: ['NA'] })).rows).toEqual([
    [null, null],
    ['2', 'NA'],
  ]);
});

test('rows of only delimiters are kept when the empty string is a null token', async () => {
  expect((await readFile('id,name\n,\n\n', { nullTokens: [''] })).rows).toEqual([[null, null]]);
});

test('with one column, a blank line is NULL unless it ends the file', async () => {
  expect((await readFile('name\na;b\n\nc\n\n\n', { table: ['name'] })).rows).toEqual([['a;b'], [null], ['c']]);
});

describe('a malformed record leaves its neighbours alone', () => {
  test.each([
    ['2', /1 field, expected 2/],
    ['2,Lee,', /3 fields, expected 2/],
    ['2,"two\nlines",extra', /3 fields/],
    ['2,"open', /never closed/],
    ['2,"a"b', /follows a closing quote/],
    ['2,"two\nlines "and" more"', /follows a closing quote/],
    ['2,a\0b', /NUL/],
  ])('%j', async (original, reason) => {
    for (const after of ['Cy', '"Cy"']) {
      const read = await readFile(`id,name\n1,Ann\n${original}\n3,Bo\n4,${after}\n`, { chunkBytes: 5 });
      expect(read.rows.map(([id]) => id)).toEqual(['1', '3', '4']);
      expect(read.malformed).toMatchObject([{ line: 3, original, reason: expect.stringMatching(reason) }]);
      expect(read.records.at(-1).line).toBe(5 + original.split('\n').length - 1);
    }
  });
});

describe('what comes after the sample is not misread', () => {
  test.each([
    ['a Windows-1252 letter', Buffer.from(`id,name\n${filler()}8,Café\n`, 'latin1'), ['8', 'Café']],
    ['a backslash escape', `id,name\n${filler()}8,"a \\"b\\""\n`, ['8', 'a "b"']],
    ['a value under no name', `id,name,\n${filler(',')}8,Ann,late\n`, ['8', 'Ann', 'late']],
  ])('%s', async (_, text, last) => {
    const read = await readFile(text, { chunkBytes: 100_000 });
    expect([read.wasMisled, read.malformed, read.rows.length, read.rows.at(-1)]).toEqual([true, [], 301, last]);
  });
});

test('inspecting takes one request, and a piece reads little past its end', async () => {
  const source = memorySource(`id,name\n${filler().repeat(4)}`);
  const file = await inspect(source);
  expect(source.requests).toEqual([[0, 262144]]);
  expect(file.estimatedRows).toBe(1200);
  const [, piece] = await cutFile(source, file, 100_000, { exact: false });
  await Array.fromAsync(readPiece(source, file, piece, [true, true]).batches);
  expect(source.requests.slice(1)).toEqual([[piece.from - 1, piece.to + 16384]]);
});

test('a piece splits into halves that know their starts when asked to', async () => {
  const source = memorySource('id,name\n1,"a\nb\nc"\n2,x\n');
  const file = await inspect(source);
  const whole = { from: 8, to: 22, start: 8 };
  expect(await splitPiece(source, file, whole, { exact: true })).toEqual([
    { ...whole, to: 15 },
    { from: 15, to: 22, start: 18 },
  ]);
  expect(await splitPiece(source, file, { from: 8, to: 9 }, { exact: false })).toEqual([{ from: 8, to: 9 }]);
});

test.each([
  ['a title and semicolons', 'My list\n\n"i;d";name;\n1;"a\nb";\n', {}],
  ['no header', '1,Ann\n', { table: TABLE }],
  ['no header, declared', 'x,Ann\n', { table: TABLE, header: false }],
  ['single quotes', "'id','name'\n1,'Ann'\n", {}],
  [
    'settings that describe the original',
    Buffer.from('x\rid,name\r1,Zoë\r2,Bo\r', 'latin1'),
    { encoding: 'latin1', skipLines: 1, lineEnd: 'cr' },
  ],
])('the rejects of a file with %s load again with the same job', async (_, content, options) => {
  const { file, records, names, rows } = await readFile(content, options);
  const rejects = rejectsLayout(file).header + records.map(({ original }) => `${original}\n`).join('');
  expect(rows).not.toEqual([]);
  expect(await readFile(rejects, options)).toMatchObject({ names, rows });
});
