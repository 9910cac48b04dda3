import { snappyUncompress } from 'hyparquet';
import { snappyUncompressor } from 'hysnappy';
import { MIB } from '../../job/units';
import { viewOf } from './arena';
import type { ChunkBytes } from './fetch';

/** The WebAssembly decoder is the quickest, but copies each page twice and keeps room for the largest. */
export const LARGE_PAGE_BYTES = 4 * MIB;
/** A tag and the four bytes that may follow it. */
const MAX_TAG_BYTES = 5;
/** Copies move whole words, and may run this far past their end. */
const SLACK_BYTES = 4;

const inWasm = snappyUncompressor();

/** Returns the length of the size that a Snappy block starts with. */
function checkStatedSize(input: Buffer, size: number): number {
  let stated = 0;
  let at = 0;
  for (; at < 5 && (at === 0 || input[at - 1] > 0x7f); at++) stated += (input[at] & 0x7f) * 128 ** at;
  if (stated !== size) throw new Error('a page is not of the size that it claims');
  return at;
}

export function unsnappy(input: Buffer, size: number): Uint8Array {
  checkStatedSize(input, size);
  if (size <= LARGE_PAGE_BYTES) return inWasm(input, size);
  const output = new Uint8Array(size);
  snappyUncompress(input, output);
  return output;
}

/**
 * The large pages of one column. DuckDB writes pages of up to 100 MB, so each is unpacked while it is fetched, into the
 * memory of the one before.
 */
export class LargePages {
  private output = Buffer.alloc(0);
  private written = 0;
  /** Bytes of a literal that are still to come. */
  private literal = 0;

  async unsnappy(chunk: ChunkBytes, storedSize: number, size: number): Promise<Buffer> {
    // Room that is never written takes no memory, and spares the next page a new buffer.
    if (this.output.length < size + SLACK_BYTES)
      this.output = Buffer.allocUnsafeSlow(Math.ceil(size * 1.25) + SLACK_BYTES);
    this.written = this.literal = 0;
    let left = storedSize - (await chunk.take(checkStatedSize(await chunk.peek(MAX_TAG_BYTES), size))).length;
    while (left > 0) {
      const input = (await chunk.peek(MAX_TAG_BYTES)).subarray(0, left);
      const used = this.decode(input, input.length === left ? left : input.length - MAX_TAG_BYTES + 1, size);
      if (used <= 0 || used > left) throw new Error('a page ends early');
      left -= (await chunk.take(used)).length;
    }
    if (this.written !== size || this.literal > 0) throw new Error('a page is not of the size that it claims');
    return this.output.subarray(0, size);
  }

  /** Decodes the tags that start before `stop`, and returns the bytes used. */
  private decode(input: Buffer, stop: number, size: number): number {
    const { output } = this;
    const words = viewOf(output);
    let { written, literal } = this;
    let at = 0;
    for (;;) {
      if (literal > 0) {
        const count = Math.min(literal, input.length - at);
        if (count > size - written) throw new Error('a page is larger than it claims');
        if (count > 48) input.copy(output, written, at, at + count);
        else for (let i = 0; i < count; i++) output[written + i] = input[at + i];
        written += count;
        at += count;
        literal -= count;
      }
      if (at >= stop) break;
      const tag = input[at++];
      let length = (tag >> 2) + 1;
      const kind = tag & 3;
      if (kind === 0) {
        literal = length <= 60 ? length : input.readUIntLE(at, length - 60) + 1;
        if (length > 60) at += length - 60;
        continue;
      }
      let distance: number;
      if (kind === 1) {
        length = ((tag >> 2) & 7) + 4;
        distance = ((tag >> 5) << 8) | input[at++];
      } else if (kind === 2) distance = input[at++] | (input[at++] << 8);
      else distance = input.readUInt32LE((at += 4) - 4);
      if (distance === 0 || distance > written || length > size - written)
        throw new Error('a page is not valid Snappy');
      const end = written + length;
      if (distance < 4) for (; written < end; written++) output[written] = output[written - distance];
      else for (; written < end; written += 4) words.setInt32(written, words.getInt32(written - distance, true), true);
      written = end;
    }
    this.written = written;
    this.literal = literal;
    return at;
  }
}
