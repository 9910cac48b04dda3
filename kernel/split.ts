import { ENDS, KINDS, LINES, RECORD_ENDS, RECORD_STARTS, STARTS, TEXT } from '../lib/rows/kernel/layout';
import { byteAt, LF, NULL_CELL, TEXT_CELL, withoutCr } from './bytes';

/** The first two bytes of a byte order mark, little-endian. */
const BOM = 0xbbef;

function marksOf16(at: i32, delimiters: v128, quotes: v128): u64 {
  const block = v128.load(at, TEXT);
  const ends = v128.or(i8x16.eq(block, delimiters), i8x16.eq(block, i8x16.splat(<i8>LF)));
  return <u64>i8x16.bitmask(v128.or(ends, i8x16.eq(block, quotes)));
}

/** A bit for each delimiter, quote and line feed in 64 bytes. */
function marksOf(at: i32, delimiters: v128, quotes: v128): u64 {
  let marks: u64 = 0;
  for (let offset = 0; offset < 64; offset += 16) marks |= marksOf16(at + offset, delimiters, quotes) << offset;
  return marks;
}

/**
 * Adds CSV records that start before `limit` to the batch, from `row` on, and returns the new count of rows. It stops at
 * the first that is not one line of `width` fields with plain quoting, or may be blank. A line feed must be at `end`.
 */
export function splitRecords(
  at: i32,
  limit: i32,
  end: i32,
  row: i32,
  maxRows: i32,
  line: f64,
  width: i32,
  delimiter: i32,
  quote: i32,
): i32 {
  const delimiters = i8x16.splat(<i8>delimiter);
  const quotes = i8x16.splat(<i8>(quote < 0 ? delimiter : quote));
  let block = at;
  let marks = marksOf(block, delimiters, quotes);
  for (; row < maxRows && at < limit && load<u16>(at, TEXT) !== BOM; row++, line++) {
    store<i32>(row * 4, at, RECORD_STARTS);
    let filled = 0;
    for (let cell = row * width, last = cell + width - 1; cell <= last; cell++) {
      let quotesSeen = 0;
      let mark: i32;
      let byte: i32;
      do {
        while (marks === 0) marks = marksOf((block += 64), delimiters, quotes);
        mark = block + <i32>ctz(marks);
        marks &= marks - 1;
        byte = load<u8>(mark, TEXT);
        quotesSeen += i32(byte === quote);
      } while (byte === quote || (quotesSeen === 1 && byte !== LF));
      if ((byte === LF) !== (cell === last)) return row;

      let start = at;
      let stop = byte === LF ? withoutCr(TEXT + start, TEXT + mark) - TEXT : mark;
      const isFilled = stop > start;
      if (quotesSeen > 0) {
        if (quotesSeen !== 2 || byteAt(TEXT + start) !== quote || byteAt(TEXT + stop - 1) !== quote) return row;
        start++;
        stop--;
      }
      filled += i32(isFilled);
      store<u8>(cell, <u8>(isFilled ? TEXT_CELL : NULL_CELL), KINDS);
      store<i32>(cell * 4, start, STARTS);
      store<i32>(cell * 4, stop, ENDS);
      at = mark + 1;
    }
    if (at > end || filled < min(width, 2)) return row;
    store<i32>(row * 4, at - 1, RECORD_ENDS);
    store<f64>(row * 8, line, LINES);
  }
  return row;
}
