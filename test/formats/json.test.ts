import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { rejectsLayout } from '../../lib/formats';
import { readFile } from './read-file';

const filler = `{"id":"${'x'.repeat(1000)}"}\n`.repeat(300);
const ids = (read) => read.rows.map(([id]) => id);

test('each kind of value has its kind of cell', async () => {
  const read = await readFile('{"a":"1","b":1.10e+400,"c":false,"d":[ 1 ],"e":null,"\\u0066":""}\n{"b":1,"b":2}');
  expect(read.names).toEqual([...'abcdef']);
  expect(read.rows).toEqual([
    ['1', { exact: '1.10e+400' }, { exact: 'false' }, { json: '[ 1 ]' }, null, ''],
    [null, { exact: '2' }, null, null, null, null],
  ]);
});

test.each([
  ['\ufeff{"id":"a"}\r\n\r\n{"id":"b"}', 'jsonl', 'anywhere'],
  ['\x1e{"id":"a"}\n\x1e{"id":"b"}\n', 'jsonl', 'anywhere'],
  ['{"id":"a"}{"id":"b"}', 'jsonl', 'unpack'],
  [' [{"id":"a"},\n{"id":"b"}]\n', 'json', 'unpack'],
  ['[{"id":"a"}]\n[{"id":"b"}]\n', 'json', 'unpack'],
])('%j is recognised', async (text, format, cuts) => {
  expect(await readFile(text)).toMatchObject({ rows: [['a'], ['b']], file: { format, cuts } });
});

test.each(['[id],[name]\n1,Ann\n', '{6f9619ff-8b86-d011-b42d-00c04fc964ff},10:30\n', 'doc\n{"a":1}\n{"a":2}\n'])(
  '%j is CSV',
  async (text) => expect((await readFile(text)).file.format).toBe('csv'),
);

describe('a malformed record leaves its neighbours alone', () => {
  const faults = [
    '{"id":"x",}',
    '{"id":nan,"more":{"id":"inner"}}',
    '{"id":"cut',
    '{"id":1,',
    '{"id":"\\u0000"}',
    '{"id":"\\ud800"}',
    '7',
  ];
  const framings = [
    ['lines', (records) => records.join('\n')],
    ['joined records', (records) => `{"id":"0"}${records.join('')}`],
    ['an array', (records) => `[${records.join(',')}]`],
    ['an array on many lines', (records) => `[\n  ${records.join(',\n  ')}\n]`],
  ];
  test.each(framings)('in %s', async (_, frame) => {
    for (const fault of faults) {
      for (const partBytes of [undefined, 1]) {
        const read = await readFile(gzipSync(frame(['{"id":"a"}', fault, '{"id":"b"}', '{"id":"c"}'])), { partBytes });
        expect([fault, ids(read).slice(-3), read.malformed.length]).toEqual([fault, ['a', 'b', 'c'], 1]);
        expect(read.names).toEqual(['id']);
      }
    }
  });
});

test.each([
  ['[{"id":1},{"id":2}', /incomplete: it ends after record 2/],
  ['[{"id":1}] and more', /after record 1/],
  ['[1,2,3]', /record 1: .*expected an object/],
  ["{'id': 1}\n", /line 1: .*expected a key in double quotes/],
  ['{}\n{}\n', /only empty objects/],
])('%j is refused as a whole', async (text, message) => {
  await expect(readFile(text)).rejects.toThrow(message);
});

test.each([
  ['a new key', '{"id":"a","late":"b"}\n', ['a', 'b']],
  ['joined records', '{"id":"a"}{"id":"b"}\n', ['b']],
  ['a record on many lines', '{\n"id":"a"\n}\n', ['a']],
])('%s after the sample is read', async (_, tail, last) => {
  const read = await readFile(filler + tail, { chunkBytes: 100_000 });
  expect([read.wasMisled, read.malformed, read.rows.at(-1)]).toEqual([true, [], last]);
});

describe('GeoJSON', () => {
  const geometry = { type: 'Point', coordinates: [1.5, 2] };
  const feature = { type: 'Feature', id: 'f', geometry, properties: { name: 'Ann' } };
  const row = ['Ann', 'f', { json: JSON.stringify(geometry) }];
  const crs = { type: 'name', properties: { name: 'urn:ogc:def:crs:EPSG::3857' } };
  const read = (value, options) => readFile(JSON.stringify(value), options);

  test.each([
    [
      'a collection',
      JSON.stringify({ type: 'FeatureCollection', bbox: [0, 0, 2, 2], features: [feature, feature] }),
      2,
    ],
    ['a collection with its type last', JSON.stringify({ features: [feature], type: 'FeatureCollection' }), 1],
    ['one feature', JSON.stringify(feature), 1],
    ['a feature on each line', `${JSON.stringify(feature)}\n`.repeat(3), 3],
    ['an array of features', JSON.stringify([feature]), 1],
  ])('is read from %s', async (_, text, count) => {
    const { file, rows } = await readFile(text, { partBytes: 1 });
    expect(file.format).toBe('geojson');
    expect(file.columns).toEqual([{ name: 'name' }, { name: 'id' }, { name: 'geometry', declaredType: 'geometry' }]);
    expect(rows).toEqual(Array(count).fill(row));
  });

  test('takes its SRID from a crs, even one that follows the sample, and keeps it in the rejects', async () => {
    const { file, records } = await read({ type: 'FeatureCollection', features: Array(3000).fill(feature), crs });
    expect(file.columns[2].srid).toBe(3857);
    const again = await readFile(`${rejectsLayout(file).header}${records[0].original}\n`);
    expect(again).toMatchObject({ rows: [row], file: { columns: file.columns } });
  });

  test('is recognised when its type follows a geometry larger than the sample', async () => {
    const line = { type: 'LineString', coordinates: Array(60_000).fill([1, 2]) };
    expect((await read({ geometry: line, properties: null, type: 'Feature' })).names).toEqual(['geometry']);
    const collection = {
      features: [{ bbox: [], properties: { a: 'x'.repeat(9000) }, geometry: line, type: 'Feature' }],
      type: 'FeatureCollection',
    };
    expect((await read(collection)).names).toEqual(['a', 'geometry']);
  });

  test('gives properties the names that the feature would take', async () => {
    const { names, rows } = await read({ ...feature, properties: { id: 'own', geometry: 'round' } });
    expect([names, rows]).toEqual([['id', 'properties.geometry', 'geometry'], [['own', 'round', row[2]]]]);
  });

  test('is not assumed of records that only have a features key', async () => {
    expect((await read({ features: [{ id: 1 }], name: 'x' })).names).toEqual(['features', 'name']);
  });

  test('refuses a collection that is cut short', async () => {
    const text = JSON.stringify({ type: 'FeatureCollection', features: [feature] });
    await expect(readFile(text.slice(0, -2))).rejects.toThrow(/incomplete/);
    await expect(readFile(text.slice(0, -1))).rejects.toThrow(/ends before it is complete/);
  });
});
