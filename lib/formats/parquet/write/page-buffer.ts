import { KIB } from '../../../job/units';
import { viewOf } from '../arena';

function doubled(levels: Uint8Array): Uint8Array<ArrayBuffer> {
  const grown = new Uint8Array(levels.length * 2);
  grown.set(levels);
  return grown;
}

/** The levels and plain values of the page that one column is filling. Booleans take a byte each until it is written. */
export class PageBuffer {
  bytes = Buffer.allocUnsafe(4 * KIB);
  view = viewOf(this.bytes);
  length = 0;
  definitions = new Uint8Array(KIB);
  repetitions = new Uint8Array(KIB);
  entries = 0;

  addEntry(definition: number, repetition: number): void {
    if (this.entries === this.definitions.length) {
      this.definitions = doubled(this.definitions);
      this.repetitions = doubled(this.repetitions);
    }
    this.definitions[this.entries] = definition;
    this.repetitions[this.entries++] = repetition;
  }

  /** Adds `count` bytes and returns where they start. `bytes` and `view` may be new afterwards. */
  claim(count: number): number {
    const start = this.length;
    this.length += count;
    if (this.length > this.bytes.length) this.grow(start);
    return start;
  }

  private grow(used: number): void {
    const grown = Buffer.allocUnsafe(Math.ceil(this.length * 1.5));
    this.bytes.copy(grown, 0, 0, used);
    this.bytes = grown;
    this.view = viewOf(grown);
  }
}
