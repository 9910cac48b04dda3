import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readFile } from './read-file';

const RUNS = { seed: 20261221, numRuns: 250 };
const text = fc.string({ unit: fc.constantFrom(...'ab {}[],:"\\/\n\t\x01é€😀'), maxLength: 6 });
const digits = fc.stringMatching(/^-?(0|[1-9]\d{0,25})(\.\d{1,25})?([eE][-+]?\d{1,2})?$/).map(JSON.rawJSON);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(text, digits, fc.boolean(), fc.constant(null)),
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(text, tie('value'), { maxKeys: 3 }),
  ),
}));
const key = fc.constantFrom('id', 'id2', 'a long key', 'é"', '__proto__');
const records = fc.array(fc.dictionary(key, value, { minKeys: 1 }), { minLength: 1, maxLength: 6 });
const size = fc.integer({ min: 1, max: 80 });

const escapeUnicode = (json) =>
  json.replace(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
const framing = fc.constantFrom(
  (all) => all.map((record) => `${JSON.stringify(record)}\n`).join(''),
  (all) => all.map((record) => escapeUnicode(JSON.stringify(record))).join('\r\n\r\n'),
  (all) => all.map((record) => JSON.stringify(record)).join(''),
  (all) => all.map((record) => JSON.stringify(record, null, 2)).join('\n'),
  (all) => JSON.stringify(all),
  (all) => JSON.stringify(all, null, '\t'),
);

/** Spells strings as JSON.stringify does and drops white space, leaving numbers as they are. */
const compact = (json) =>
  json.replace(/"(\\.|[^"\\])*"|\s/g, (token) => token.trim() && JSON.stringify(JSON.parse(token)));
const asJson = (cell) => cell?.exact ?? (cell?.json ? compact(cell.json) : JSON.stringify(cell));
const expected = (names, record) =>
  names.map((name) => JSON.stringify(Object.hasOwn(record, name) ? record[name] : null));

test('every framing, cut anywhere, gives the values of JSON.parse with every digit', async () => {
  await fc.assert(
    fc.asyncProperty(
      records,
      framing,
      size,
      size,
      fc.option(size),
      async (all, frame, chunkBytes, fragment, partBytes) => {
        const read = await readFile(partBytes ? gzipSync(frame(all)) : frame(all), { chunkBytes, fragment, partBytes });
        expect(read.malformed).toEqual([]);
        expect(new Set(read.names)).toEqual(new Set(all.flatMap(Object.keys)));
        expect(read.rows.map((row) => row.map(asJson))).toEqual(all.map((record) => expected(read.names, record)));
      },
    ),
    RUNS,
  );
});

test('a damaged line is refused exactly when JSON.parse refuses it, and its neighbours load', async () => {
  const patch = fc.string({ unit: fc.constantFrom(...'{}[],:"\\0-.ent '), maxLength: 2 });
  await fc.assert(
    fc.asyncProperty(value, fc.nat(), fc.nat(2), patch, size, async (inner, place, removed, added, chunkBytes) => {
      const json = escapeUnicode(JSON.stringify([inner]))
        .replace(/\\u(d|000)/g, '\\u1$1')
        .replace(/\\u1000/g, '\\u100');
      const at = place % json.length;
      const line = `{"id":[${json.slice(0, at)}${added}${json.slice(at + removed)}],"z":0}`;
      let isValid = true;
      try {
        JSON.parse(line);
      } catch {
        isValid = false;
      }
      const read = await readFile(`{"id":1}\n${line}\n{"id":3}\n`, { chunkBytes });
      expect(read.records.map((record) => [record.line, !record.reason])).toEqual([
        [1, true],
        [2, isValid],
        [3, true],
      ]);
    }),
    { ...RUNS, numRuns: 1000 },
  );
});

test('a file larger than the window reads the same wherever a record is cut', async () => {
  const record = (id) => ({ id, note: 'é\n😀', flags: [true, false, null, -1.5e-7], more: { a: {} } });
  const all = [{ id: JSON.rawJSON('1'.repeat(65000)) }, ...Array.from({ length: 8 }, (_, id) => record(id))];
  const features = all.map((properties) => ({ type: 'Feature', properties, geometry: null }));
  const framings = [
    JSON.stringify(all),
    all.map((one) => JSON.stringify(one)).join(''),
    all.map((one) => JSON.stringify(one)).join('\n'),
    JSON.stringify({ type: 'FeatureCollection', features }),
  ];
  for (const json of framings) {
    for (let shift = 0; shift < 130; shift++) {
      const { rows, malformed } = await readFile(' '.repeat(shift) + json);
      expect([rows.length, malformed.length, rows.at(-1)[1]]).toEqual([9, 0, 'é\n😀']);
    }
  }
});
