import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HybridDecoder } from '../../../lib/formats/parquet/hybrid';

const varint = (value) => (value < 128 ? [value] : [(value % 128) + 128, ...varint(value >> 7)]);
const littleEndian = (value, bytes) => Array.from({ length: bytes }, (_, i) => Number((value >> BigInt(8 * i)) & 255n));

function runsOf(width) {
  const value = fc.bigInt(0n, 2n ** BigInt(width) - 1n);
  const repeated = fc.tuple(value, fc.integer({ min: 1, max: 200 })).map(([item, count]) => ({
    values: Array(count).fill(item),
    bytes: [...varint(count * 2), ...littleEndian(item, Math.ceil(width / 8))],
  }));
  const packed = fc.array(fc.array(value, { minLength: 8, maxLength: 8 }), { minLength: 1 }).map((groups) => {
    const values = groups.flat();
    const bits = values.reduceRight((all, item) => (all << BigInt(width)) | item, 0n);
    return { values, bytes: [...varint(groups.length * 2 + 1), ...littleEndian(bits, groups.length * width)] };
  });
  return fc.tuple(fc.constant(width), fc.array(fc.oneof(repeated, packed), { minLength: 1 }));
}

test('runs of every bit width decode alike in reads of any length', () => {
  fc.assert(
    fc.property(fc.nat(32).chain(runsOf), fc.integer({ min: 1, max: 50 }), ([width, runs], step) => {
      const expected = runs.flatMap((run) => run.values.map((value) => Number(value) | 0));
      const decoder = new HybridDecoder(Buffer.from(runs.flatMap((run) => run.bytes)), width);
      const actual = new Int32Array(expected.length);
      for (let at = 0; at < actual.length; at += step)
        decoder.read(actual.subarray(at), Math.min(step, actual.length - at));
      expect([...actual]).toEqual(expected);
      expect(() => decoder.read(actual, 1)).toThrow('fewer values');
    }),
    { seed: 1, numRuns: 400 },
  );
});
