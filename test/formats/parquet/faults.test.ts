import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SourceChangedError, SourceError } from '../../../lib/job/errors';
import { parquetFile } from './duckdb';
import { inspect, readFile, readPiece, sourceOf } from './read-file';

const sample = async (options) =>
  readFileSync(
    await parquetFile(
      `select i, 'a' || i % 5 as tag, [i, null] as list, i / 3 as third, i::text as name from range(200) t(i)`,
      options,
    ),
  );

test('a file that was cut short says so', async () => {
  await expect(readFile((await sample()).subarray(0, 900))).rejects.toThrow(
    /input.parquet is a damaged Parquet file: its footer .* cut short/,
  );
});

test('an encrypted file says so', async () => {
  const bytes = Buffer.concat([Buffer.from('PARE'), Buffer.alloc(40), Buffer.from('PARE')]);
  await expect(readFile(bytes)).rejects.toThrow('input.parquet is an encrypted Parquet file');
});

test('a damaged page names its column and row', async () => {
  await expect(readFile((await sample()).fill(0xff, 4, 40))).rejects.toThrow(
    /damaged Parquet file: column "i" from row 1 /,
  );
});

test('a VARIANT column is refused only when it is wanted', async () => {
  const source = sourceOf(await parquetFile('select 1 as id, 1.5::variant as v'));
  const file = await inspect(source);
  await expect(readPiece(source, file, { from: 0, to: 1 })).rejects.toThrow(/column "v".* VARIANT/);
  expect((await readPiece(source, file, { from: 0, to: 1 }, [true, false])).originals).toEqual(['{"id":1}']);
});

test.each([1, 2])('a failure of the storage at read %i is passed on as it is', async (failing) => {
  const source = sourceOf(await sample());
  const file = await inspect(source);
  const error = new SourceChangedError('changed');
  let reads = 0;
  const read = (from, to) => {
    if (++reads === failing) throw error;
    return source.read(from, to);
  };
  await expect(readPiece({ ...source, read }, file, { from: 0, to: 200 })).rejects.toBe(error);
});

test.each(['compression uncompressed', 'compression snappy', 'compression uncompressed, parquet_version v2'])(
  'any changed byte gives a SourceError or as many rows as the file claims, with %s',
  async (options) => {
    const bytes = await sample(options);
    await fc.assert(
      fc.asyncProperty(fc.noBias(fc.nat(bytes.length - 1)), fc.nat(255), async (at, value) => {
        const result = await readFile(Buffer.from(bytes).fill(value, at, at + 1)).catch((error) => error);
        if (result instanceof Error) expect(result).toBeInstanceOf(SourceError);
        else expect(result.originals.length + result.malformed.length).toBe(result.file.to);
      }),
      { seed: 1, numRuns: 200 },
    );
  },
);
