import { TextWindow } from './window';

const FRAME_MAGIC = 0xfd2fb528;
const isSkippable = (magic: number): boolean => magic >>> 4 === 0x184d2a5;
/** A decoder holds the window in memory. This is also the limit that the zstd command starts with. */
const MAX_WINDOW_LOG = 27;
const RLE_BLOCK = 1;
const SKIP_STEP_BYTES = 65536;

/**
 * Divides a zstd stream into frames and blocks (RFC 8878). Decoders differ in whether they read past the first frame
 * or notice a missing end, and either would lose rows silently. Single blocks also bound what one step can expand to.
 */
export class ZstdFrames {
  /** Whether `blocks` reached the end of its frame, and the checksum that it found there. */
  isComplete = false;
  checksum: number | undefined;
  private readonly window: TextWindow;

  constructor(
    chunks: AsyncIterable<Buffer>,
    private readonly isPrefix: boolean,
    private readonly damaged: (cause: unknown) => Error,
  ) {
    this.window = new TextWindow(chunks);
  }

  static startsWithFrame(head: Buffer): boolean {
    return head.length >= 4 && (head.readUInt32LE() === FRAME_MAGIC || isSkippable(head.readUInt32LE()));
  }

  /** Moves to the next frame that holds data. */
  async hasNext(): Promise<boolean> {
    for (;;) {
      await this.window.fill(1);
      if (this.window.available === 0) return false;
      const magic = (await this.peek(4))?.readUInt32LE();
      if (magic === undefined) return false;
      if (magic === FRAME_MAGIC) return true;
      if (!isSkippable(magic)) throw this.damaged('it holds data that is not a frame');
      let left = (await this.take(8))?.readUInt32LE(4) ?? 0;
      while (left > 0 && (await this.take(Math.min(left, SKIP_STEP_BYTES)))) left -= SKIP_STEP_BYTES;
    }
  }

  /** The bytes of one frame, a block at a time. */
  async *blocks(): AsyncGenerator<Buffer> {
    this.isComplete = false;
    this.checksum = undefined;
    const flags = (await this.peek(5))?.[4];
    if (flags === undefined) return;
    const isSingleSegment = (flags >> 5) & 1;
    const descriptor = isSingleSegment ? 0 : ((await this.peek(6))?.[5] ?? 0);
    if (10 + (descriptor >> 3) > MAX_WINDOW_LOG) {
      throw this.damaged('its window is over 128 MiB; compress it again with at most --long=27');
    }
    const checksumBytes = flags & 4;
    let prefix = 5 + (1 - isSingleSegment) + [0, 1, 2, 4][flags & 3] + [isSingleSegment, 2, 4, 8][flags >> 6];
    for (let isLast = false; !isLast; prefix = 0) {
      const header = (await this.peek(prefix + 3))?.readUIntLE(prefix, 3);
      if (header === undefined) return;
      isLast = (header & 1) === 1;
      const size = ((header >> 1) & 3) === RLE_BLOCK ? 1 : header >> 3;
      const block = await this.take(prefix + 3 + size + (isLast ? checksumBytes : 0));
      if (!block) return;
      this.isComplete = isLast;
      if (isLast && checksumBytes) this.checksum = block.readUInt32LE(block.length - checksumBytes);
      yield block;
    }
  }

  close(): Promise<void> {
    return this.window.close();
  }

  private async peek(count: number): Promise<Buffer | undefined> {
    const { window } = this;
    await window.fill(count);
    if (window.available >= count) return window.bytes.subarray(window.start, window.start + count);
    if (!this.isPrefix) throw this.damaged('unexpected end of file');
    window.start = window.end;
    return undefined;
  }

  private async take(count: number): Promise<Buffer | undefined> {
    const bytes = await this.peek(count);
    if (bytes) this.window.start += count;
    return bytes && Buffer.from(bytes);
  }
}
