import { createHash } from 'node:crypto';
import zlib from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readPiece } from '../../lib/formats';
import { inspect, memorySource, readFile } from './read-file';

const hashOf = (id) => createHash('sha512').update(String(id)).digest('hex');
const lines = (from, count) => Array.from({ length: count }, (_, at) => `${from + at},${hashOf(from + at)}\n`).join('');
// Large enough, once compressed, to outlast the sample.
const [FIRST, SECOND] = [`id,hash\n${lines(0, 3000)}`, lines(3000, 3000)];
const zstd = (text) => zlib.zstdCompressSync(text, { params: { [zlib.constants.ZSTD_c_checksumFlag]: 1 } });

function withoutNativeZstd() {
  const native = Object.getOwnPropertyDescriptor(zlib, 'createZstdDecompress');
  Object.defineProperty(zlib, 'createZstdDecompress', { value: undefined });
  onTestFinished(() => void Object.defineProperty(zlib, 'createZstdDecompress', native));
}

describe.each([
  ['gzip', zlib.gzipSync, () => {}],
  ['zstd', zstd, () => {}],
  ['zstd on Node 20', zstd, withoutNativeZstd],
])('%s', (_, pack, prepare) => {
  const joined = Buffer.concat([pack(FIRST), pack(''), pack(SECOND)]);

  test('is read through all of its members, whole or in parts', async () => {
    prepare();
    for (const partBytes of [undefined, 200_000]) {
      const read = await readFile(joined, { partBytes, fragment: 9973 });
      expect(read.rows).toHaveLength(6000);
      expect(read.records.at(-1)).toMatchObject({ line: 6001, cells: ['5999', hashOf(5999)] });
      expect(read.parts > 2).toBe(partBytes !== undefined);
      expect(read.file.estimatedRows / 6000).toBeCloseTo(1, 0);
    }
  });

  test('is read when it is tiny or one long run', async () => {
    prepare();
    expect((await readFile(pack('id\n1'))).rows).toEqual([['1']]);
    expect((await readFile(pack(`id\n${'1'.repeat(400_000)}`))).rows[0][0]).toHaveLength(400_000);
  });

  test('is refused when it is cut short or followed by something else', async () => {
    prepare();
    const damaged = [
      joined.subarray(0, -1),
      joined.subarray(0, -5000),
      joined.subarray(0, 100),
      Buffer.concat([joined, Buffer.from('and more')]),
    ];
    for (const bytes of damaged) await expect(readFile(bytes)).rejects.toThrow(/damaged or incomplete/);
  });

  test('is refused when a byte has changed', async () => {
    prepare();
    // So short a text is stored as it is, which leaves only the checksum to notice.
    const bytes = pack('id\n1234\n');
    bytes[bytes.length - (bytes[0] === 0x1f ? 8 : 6)] ^= 1;
    await expect(readFile(bytes)).rejects.toThrow(/damaged or incomplete/);
  });

  test("passes on the source's own error", async () => {
    prepare();
    const source = memorySource(joined);
    const file = await inspect(source);
    const failure = new Error('connection reset');
    const read = async function* () {
      yield joined.subarray(0, 300_000);
      throw failure;
    };
    await expect(Array.fromAsync(readPiece({ ...source, read }, file, file, []).batches)).rejects.toBe(failure);
  });
});

test('skippable zstd frames are passed over', async () => {
  const skippable = Buffer.from('502a4d1802000000ffff', 'hex');
  expect((await readFile(Buffer.concat([skippable, zstd('id\n1\n'), skippable]))).rows).toEqual([['1']]);
});

test('a zstd window that would take gigabytes is refused', async () => {
  await expect(readFile(Buffer.from('28b52ffd00a8190000612c62', 'hex'))).rejects.toThrow(/--long=27/);
});
