import zlib from 'node:zlib';
import type { CompressionCodec } from 'hyparquet';
import { decompressLz4, decompressLz4Raw, decompressZstd } from 'hyparquet-compressors';
import { Unsupported } from './faults';
import { unsnappy } from './snappy';

// Node has zstd from 22.15.
const { zstdDecompressSync } = zlib as { zstdDecompressSync?: (input: Buffer, options: zlib.ZlibOptions) => Buffer };

function unpack(codec: CompressionCodec, input: Buffer, size: number): Uint8Array {
  // One byte to spare lets zlib finish in a single buffer.
  const limits = { maxOutputLength: size, chunkSize: Math.max(size + 1, zlib.constants.Z_MIN_CHUNK) };
  switch (codec) {
    case 'UNCOMPRESSED':
      return input;
    case 'SNAPPY':
      return unsnappy(input, size);
    case 'GZIP':
      return zlib.gunzipSync(input, limits);
    case 'BROTLI':
      return zlib.brotliDecompressSync(input, limits);
    case 'ZSTD': {
      // Node stops after the first frame, and a page may have several.
      const output = zstdDecompressSync?.(input, limits);
      return output?.length === size ? output : decompressZstd(input);
    }
    case 'LZ4':
      return decompressLz4(input, size);
    case 'LZ4_RAW':
      return decompressLz4Raw(input, size);
    default:
      throw new Unsupported(`is compressed with ${codec ?? 'an unknown codec'}. Write it with Snappy, zstd or gzip.`);
  }
}

export function decompress(codec: CompressionCodec, input: Buffer, size: number): Buffer {
  if (size === 0) return Buffer.alloc(0);
  const output = unpack(codec, input, size);
  if (output.length !== size) throw new Error('a page is not of the size that it claims');
  return Buffer.from(output.buffer, output.byteOffset, size);
}
