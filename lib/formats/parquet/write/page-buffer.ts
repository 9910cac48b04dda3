import { KIB } from '../../../job/units';
import { Arena } from '../arena';

function doubled(levels: Uint8Array): Uint8Array<ArrayBuffer> {
  const grown = new Uint8Array(levels.length * 2);
  grown.set(levels);
  return grown;
}

/** The levels and plain values of the page that one column is filling. Booleans take a byte each until it is written. */
export class PageBuffer extends Arena {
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
}
