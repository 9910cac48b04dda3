import fc from 'fast-check';
import { snappyCompressor } from 'hysnappy';
import { expect, test } from 'vitest';
import { LargePages } from '../../../lib/formats/parquet/snappy';
import { parquetFile } from './duckdb';
import { readFile } from './read-file';

/** A column chunk that hands out no more than it must, or `window` bytes. */
function inWindows(bytes, window) {
  let at = 0;
  return {
    peek: async (count) => bytes.subarray(at, at + Math.max(count, window)),
    take: async (count) => bytes.subarray(at, (at += count)),
  };
}

const compress = snappyCompressor();
const repeats = fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 9 }), fc.nat(40));
const noise = fc.tuple(fc.uint8Array({ maxLength: 3000, size: 'max' }), fc.integer({ min: 1, max: 2 }));
const pages = fc
  .array(fc.oneof(repeats, noise), { minLength: 1 })
  .map((parts) => Buffer.concat(parts.flatMap(([bytes, times]) => Array(times).fill(bytes))));

test('a page unpacks alike through windows of any size, and leaves what follows it', async () => {
  const decoder = new LargePages();
  await fc.assert(
    fc.asyncProperty(pages, fc.integer({ min: 1, max: 400 }), async (page, window) => {
      const stored = compress(page);
      const chunk = inWindows(Buffer.concat([stored, Buffer.from('next')]), window);
      expect((await decoder.unsnappy(chunk, stored.length, page.length)).equals(page)).toBe(true);
      expect(String(await chunk.take(4))).toBe('next');
    }),
    { seed: 1, numRuns: 200 },
  );
});

test.each([
  ['ends early', [8, 0x04, 97, 98]],
  ['copies from before its start', [6, 0x04, 97, 98, 0x01, 3]],
  ['overruns its size', [3, 0x04, 97, 98, 0x01, 2]],
])('a page that %s is refused', async (_fault, bytes) => {
  await expect(new LargePages().unsnappy(inWindows(Buffer.from(bytes), 64), bytes.length, bytes[0])).rejects.toThrow(
    'a page',
  );
});

test('the large pages of a file by DuckDB hold the right values', async () => {
  const { originals } = await readFile(
    await parquetFile(
      `select repeat(i::text || '-', 300) as v from range(8192) t(i)`,
      'row_group_size 4096, dictionary_size_limit 0',
    ),
  );
  expect(originals).toHaveLength(8192);
  expect(originals.filter((json, i) => json !== `{"v":"${`${i}-`.repeat(300)}"}`)).toEqual([]);
});
