import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readFile } from './read-file';

const RUNS = { seed: 20261221, numRuns: 250 };
const textOf = (units, maxLength) => fc.string({ unit: fc.constantFrom(...units), maxLength, size: 'max' });
const value = textOf(['a', '1', ' ', ',', ';', '"', '\\', "'", '\n', '\r\n', 'é', '€', '😀'], 6);
const cutting = fc.record({ chunkBytes: fc.integer({ min: 1, max: 60 }), fragment: fc.integer({ min: 1, max: 40 }) });

const table = fc.integer({ min: 2, max: 4 }).chain((width) =>
  fc.record({
    delimiter: fc.constantFrom(',', ';', '\t'),
    escape: fc.constantFrom('double', 'backslash'),
    lineEnd: fc.constantFrom('\n', '\r\n'),
    isTerminated: fc.boolean(),
    width: fc.constant(width),
    rows: fc.array(fc.array(fc.option(value), { minLength: width, maxLength: width }), { maxLength: 10 }),
  }),
);

function write({ delimiter, escape, lineEnd, isTerminated, width, rows }) {
  const escaped = (text) => (escape === 'double' ? text.replaceAll('"', '""') : text.replace(/["\\]/g, '\\$&'));
  const field = (text) =>
    text === null ? '' : /^[a1é€😀\\]+$/u.test(text) && escape === 'double' ? text : `"${escaped(text)}"`;
  const lines = [['w', 'x', 'y', 'z'].slice(0, width), ...rows.map((row) => row.map(field))];
  return lines.map((line) => line.join(delimiter)).join(lineEnd) + (isTerminated ? lineEnd : '');
}

const oracle = (text, { delimiter, escape, lineEnd }) =>
  parse(text, {
    delimiter,
    escape: escape === 'double' ? '"' : '\\',
    record_delimiter: lineEnd,
    cast: (cell, { quoting }) => (cell === '' && !quoting ? null : cell),
  })
    .slice(1)
    .filter((row) => row.some((cell) => cell !== null));

test('any chunk size and any fragmentation give the rows of csv-parse', async () => {
  await fc.assert(
    fc.asyncProperty(table, cutting, async (model, cut) => {
      const text = write(model);
      const read = await readFile(text, { ...cut, escape: model.escape === 'double' ? undefined : model.escape });
      expect(read.malformed).toEqual([]);
      expect(read.rows).toEqual(oracle(text, model));
    }),
    RUNS,
  );
});

test('unpacked parts give the rows of csv-parse', async () => {
  const packings = fc.constantFrom(gzipSync, (text) => Buffer.from(`\ufeff${text}`, 'utf16le'));
  await fc.assert(
    fc.asyncProperty(table, cutting, fc.integer({ min: 1, max: 50 }), packings, async (model, cut, partBytes, pack) => {
      const text = write(model);
      const read = await readFile(pack(text), { ...cut, partBytes, escape: model.escape });
      expect(read.rows).toEqual(oracle(text, model));
      expect(read.records).toEqual((await readFile(text, { escape: model.escape })).records);
    }),
    RUNS,
  );
});

test('damaged text gives the same rows, lines and faults however it is cut', async () => {
  const damaged = textOf(['a', 'b', ',', ',', '"', '"', '\n', '\n', '\r\n', ' ', '\0', 'é'], 60);
  await fc.assert(
    fc.asyncProperty(fc.constantFrom('x', 'x,y', 'x,y,'), damaged, cutting, async (header, body, cut) => {
      const text = `${header}\n${body}`;
      const settings = { delimiter: ',', header: true, skipLines: 0, encoding: 'utf-8' };
      const { records } = await readFile(text, settings);
      expect((await readFile(text, { ...settings, ...cut })).records).toEqual(records);
      const exact = await readFile(text, { ...settings, ...cut, exact: true });
      expect(exact).toMatchObject({ records, repairs: 0 });
      const parts = await readFile(gzipSync(text), { ...settings, partBytes: cut.chunkBytes });
      expect(parts.records).toEqual(records);
    }),
    { ...RUNS, numRuns: 300 },
  );
});

test('a cut inside an ordinary quoted value is guessed right', async () => {
  const rows = Array.from({ length: 300 }, (_, id) => `${id},"first, line\nsee ""log"", page 2\nend",x\n`);
  const read = await readFile(`id,note,tag\n${rows.join('')}`, { chunkBytes: 101 });
  expect(read.rows).toHaveLength(300);
  expect(read.repairs).toBe(0);
});
