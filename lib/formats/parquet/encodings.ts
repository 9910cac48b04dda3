// The rarer encodings are rewritten as PLAIN, a page at a time, so that one loop turns values into cells.
import type { Encoding, SchemaElement } from 'hyparquet';
import { alpDecode } from 'hyparquet/src/alp.js';
import { deltaBinaryUnpack } from 'hyparquet/src/delta.js';
import { viewOf } from './arena';
import { Unsupported } from './faults';
import { checkPageSize } from './pages';

const WIDTHS: Record<string, number> = { INT32: 4, FLOAT: 4, INT64: 8, DOUBLE: 8, INT96: 12 };

/** The bytes of each plain value, or 0 where each has its length before it. */
export function plainWidth({ type = 'BYTE_ARRAY', type_length: length = 0 }: SchemaElement): number {
  if (type !== 'FIXED_LEN_BYTE_ARRAY') return WIDTHS[type] ?? 0;
  if (length < 1) throw new Error('its values have no length');
  return length;
}

function joinStreams(bytes: Buffer, count: number, width: number): Buffer {
  if (bytes.length !== count * width) throw new Error('a page is not of the size that its values need');
  const plain = Buffer.allocUnsafe(bytes.length);
  for (let stream = 0, from = 0; stream < width; stream++) {
    for (let to = stream; to < plain.length; to += width) plain[to] = bytes[from++];
  }
  return plain;
}

function expandByteArrays(bytes: Buffer, count: number, width: number, sharesPrefixes: boolean): Buffer {
  const reader = { view: viewOf(bytes), offset: 0 };
  const prefixes = new Int32Array(count);
  const suffixes = new Int32Array(count);
  if (sharesPrefixes) deltaBinaryUnpack(reader, count, prefixes);
  deltaBinaryUnpack(reader, count, suffixes);
  const lengthBytes = width ? 0 : 4;
  const size = suffixes.reduce((sum, suffix, i) => sum + lengthBytes + prefixes[i] + suffix, 0);
  checkPageSize(size);
  const plain = Buffer.allocUnsafe(size);
  let from = reader.offset;
  for (let i = 0, to = 0, previous = 0; i < count; i++) {
    const length = prefixes[i] + suffixes[i];
    const fits = prefixes[i] >= 0 && prefixes[i] <= to - previous && suffixes[i] >= 0;
    if (!fits || from + suffixes[i] > bytes.length || (width && length !== width)) {
      throw new Error('a value has no valid length');
    }
    if (lengthBytes) to = plain.writeInt32LE(length, to);
    const start = to;
    for (const end = previous + prefixes[i]; previous < end;) plain[to++] = plain[previous++];
    for (const end = from + suffixes[i]; from < end;) plain[to++] = bytes[from++];
    previous = start;
  }
  return plain;
}

export function toPlain(encoding: Encoding, bytes: Buffer, count: number, element: SchemaElement): Buffer {
  if (count === 0) return Buffer.alloc(0);
  const width = plainWidth(element);
  checkPageSize(count * (width || 4));
  const reader = { view: viewOf(bytes), offset: 0 };
  const { type } = element;
  if (encoding === 'BYTE_STREAM_SPLIT') return joinStreams(bytes, count, width);
  if (encoding === 'DELTA_LENGTH_BYTE_ARRAY' || encoding === 'DELTA_BYTE_ARRAY') {
    return expandByteArrays(bytes, count, width, encoding === 'DELTA_BYTE_ARRAY');
  }
  if (encoding === 'DELTA_BINARY_PACKED' && (type === 'INT32' || type === 'INT64')) {
    const values = type === 'INT32' ? new Int32Array(count) : new BigInt64Array(count);
    deltaBinaryUnpack(reader, count, values);
    return Buffer.from(values.buffer);
  }
  if (encoding === 'ALP' && (type === 'FLOAT' || type === 'DOUBLE')) {
    const values = alpDecode(reader, count, type) as Float32Array | Float64Array;
    return Buffer.from(values.buffer, values.byteOffset, values.byteLength);
  }
  throw new Unsupported(`has ${encoding ? `the encoding ${encoding}` : 'an unknown encoding'}. Write it as PLAIN.`);
}
