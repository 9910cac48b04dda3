import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { describe, expect, test } from 'vitest';
import { besideDuckdb, parseExactly } from '../formats/parquet/duckdb';
import { readFile } from '../formats/parquet/read-file';

const folder = join(process.env.PGSLUICE_CORPORA, 'parquet-testing');
const names = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.parquet'));

// DuckDB does not read the older LZ4 framing. This file has the same rows.
const TWINS = { 'hadoop_lz4_compressed.parquet': 'lz4_raw_compressed.parquet' };

test('the corpus is there', () => expect(names.length).toBeGreaterThan(30));

describe.each(names)('%s', (name) => {
  const path = join(folder, name);

  test('has the expected values', async () => {
    const { originals, malformed } = await readFile(path);
    expect(malformed).toEqual([]);
    const expectedCsv = path.replace('.parquet', '_expect.csv');
    if (existsSync(expectedCsv)) {
      const rows = originals.map((json) => Object.values(parseExactly(json)).map((value) => value ?? ''));
      expect(rows).toEqual(parse(readFileSync(expectedCsv), { from: 2 }));
    } else {
      const { ours, theirs } = await besideDuckdb(join(folder, TWINS[name] ?? name), originals);
      expect(ours).toEqual(theirs);
    }
  });
});
