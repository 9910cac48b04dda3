export const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** Bytes with a view of them, for reading or writing several at once. */
export interface Memory {
  readonly bytes: Buffer;
  readonly view: DataView;
}

/** What a writer returns, in place of the position after its value, when it cannot vouch for the value. */
export const UNSURE = -1;

/** A buffer that grows. Its users keep their own position in it. */
export class Output implements Memory {
  bytes: Buffer;
  view: DataView;
  capacity: number;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = viewOf(this.bytes);
    this.capacity = capacity;
  }

  /** Makes room for `more` bytes after the first `used`. */
  reserve(used: number, more: number): void {
    if (used + more > this.capacity) this.grow(used, more);
  }

  private grow(used: number, more: number): void {
    this.capacity = Math.max(used + more, this.capacity * 2);
    const bytes = Buffer.allocUnsafeSlow(this.capacity);
    this.bytes.copy(bytes, 0, 0, used);
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }
}
