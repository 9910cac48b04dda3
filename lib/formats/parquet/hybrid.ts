/** Reads Parquet's mix of repeated and bit-packed runs, a few values at a time. */
export class HybridDecoder {
  private at = 0;
  private left = 0;
  /** The value of a repeated run, or undefined in a bit-packed one. */
  private repeated: number | undefined;
  private bits = 0;
  private bitCount = 0;

  /** `onlyPacked` reads bits that have no run headers, as plain booleans are stored. */
  constructor(
    private readonly bytes: Buffer,
    private readonly width: number,
    onlyPacked = false,
  ) {
    if (!(width <= 32)) throw new Error('a page has no valid bit width');
    if (onlyPacked) this.left = Infinity;
  }

  /** Returns true when the values all came from one repeated run. */
  read(out: Int32Array, count: number): boolean {
    const isOneRun = this.repeated !== undefined && this.left >= count;
    for (let done = 0; done < count;) {
      if (this.left === 0) this.startRun();
      const stop = Math.min(count, done + this.left);
      if (this.repeated !== undefined) out.fill(this.repeated, done, stop);
      else if (this.width <= 24) this.unpack(out, done, stop);
      else this.unpackWide(out, done, stop);
      if (this.at > this.bytes.length) throw new Error('a page has fewer values than it claims');
      this.left -= stop - done;
      done = stop;
    }
    return isOneRun;
  }

  private startRun(): void {
    const { bytes } = this;
    let header = 0;
    for (let factor = 1, byte = 0x80; byte > 0x7f; factor *= 128) {
      if (factor > 2 ** 28) throw new Error('a run has no valid length');
      byte = bytes[this.at++];
      header += (byte & 0x7f) * factor;
    }
    if (header % 2 === 1) {
      this.left = (header - 1) * 4;
      this.repeated = undefined;
      return;
    }
    this.left = header / 2;
    this.repeated = 0;
    for (let shift = 0; shift < this.width; shift += 8) this.repeated |= bytes[this.at++] << shift;
  }

  private unpack(out: Int32Array, from: number, to: number): void {
    const { bytes, width } = this;
    const mask = (1 << width) - 1;
    let { at, bits, bitCount } = this;
    for (let i = from; i < to; i++) {
      for (; bitCount < width; bitCount += 8) bits |= bytes[at++] << bitCount;
      out[i] = bits & mask;
      bits >>>= width;
      bitCount -= width;
    }
    this.at = at;
    this.bits = bits;
    this.bitCount = bitCount;
  }

  /** The bits in hand can pass 32 here, which JavaScript's bit operators cannot hold. */
  private unpackWide(out: Int32Array, from: number, to: number): void {
    const range = 2 ** this.width;
    for (let i = from; i < to; i++) {
      for (; this.bitCount < this.width; this.bitCount += 8) this.bits += this.bytes[this.at++] * 2 ** this.bitCount;
      out[i] = this.bits % range;
      this.bits = Math.floor(this.bits / range);
      this.bitCount -= this.width;
    }
  }
}
