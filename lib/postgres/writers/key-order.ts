import { MIB } from '../../job/units';

const WINDOW_BYTES = 8 * MIB;
/** A count of fields and one NULL. */
const SMALLEST_TUPLE_BYTES = 6;

/** The types whose binary form `KeyOrder` can rank. */
export const RANKED_TYPES = new Set(['int2', 'int4', 'int8', 'date', 'timestamp', 'timestamptz', 'uuid']);

function rankOf(view: DataView, at: number, size: number): number {
  if (size === 8) return view.getInt32(at) * 2 ** 32 + view.getUint32(at + 4);
  if (size === 16) return view.getUint32(at);
  return size === 4 ? view.getInt32(at) : size === 2 ? view.getInt16(at) : 0;
}

/**
 * Holds some megabytes of binary COPY's tuples, and gives them back in about the order of one field. The server then
 * visits each page of that field's index once for many rows. Only speed depends on the order.
 */
export class KeyOrder {
  /** The tuples, and then room for them in order. */
  private readonly bytes = Buffer.allocUnsafeSlow(2 * WINDOW_BYTES);
  private readonly view = new DataView(this.bytes.buffer);
  // Pages that are never touched cost nothing.
  private readonly starts = new Int32Array(Math.ceil(WINDOW_BYTES / SMALLEST_TUPLE_BYTES) + 1);
  private readonly ranks = new Float64Array(this.starts.length);
  private used = 0;

  constructor(private readonly field: number) {}

  /** False, with nothing held, if there is no room for all of them. */
  hold(tuples: Buffer): boolean {
    if (this.used + tuples.length > WINDOW_BYTES) return false;
    this.used += tuples.copy(this.bytes, this.used);
    return true;
  }

  /** All that is held, in a fresh buffer. */
  release(): Buffer {
    const { bytes, starts, ranks, used } = this;
    const count = this.findTuples();
    this.used = 0;
    let [lowest, highest, isSorted] = [ranks[0], ranks[0], true];
    for (let row = 1; row < count; row++) {
      if (ranks[row] < highest) isSorted = false;
      else highest = ranks[row];
      if (ranks[row] < lowest) lowest = ranks[row];
    }
    if (isSorted) return Buffer.from(bytes.subarray(0, used));

    // A counting sort into as many buckets as rows. `places` ends up as the position of each bucket's next tuple.
    const scale = (count - 1) / (highest - lowest);
    const places = new Int32Array(count + 1);
    places[0] = WINDOW_BYTES;
    for (let row = 0; row < count; row++)
      places[(((ranks[row] - lowest) * scale) | 0) + 1] += starts[row + 1] - starts[row];
    for (let bucket = 1; bucket < count; bucket++) places[bucket] += places[bucket - 1];
    for (let row = 0; row < count; row++) {
      const bucket = ((ranks[row] - lowest) * scale) | 0;
      bytes.copyWithin(places[bucket], starts[row], starts[row + 1]);
      places[bucket] += starts[row + 1] - starts[row];
    }
    return Buffer.from(bytes.subarray(WINDOW_BYTES, WINDOW_BYTES + used));
  }

  private findTuples(): number {
    const { view, starts, ranks, field, used } = this;
    let count = 0;
    for (let at = 0; at < used; starts[++count] = at) {
      const fields = view.getInt16(at);
      at += 2;
      for (let index = 0; index < fields; index++) {
        const size = view.getInt32(at);
        if (index === field) ranks[count] = rankOf(view, at + 4, size);
        at += size < 0 ? 4 : 4 + size;
      }
    }
    return count;
  }
}
