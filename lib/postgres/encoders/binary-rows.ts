import { Refusal } from '../../rows/refusal';
import { Cell, type RowBatch } from '../../rows/row-batch';
import { FIELD_MARGIN } from './binary-field';
import type { ColumnEncoder } from './column-encoder';
import type { EncoderOptions } from './options';
import { UNSURE, viewOf, type Output } from './output';
import type { BinaryRows, CellFault, UnsureCell } from './results';
import { putInteger } from './write-numbers';

/** The signature, no flags, and no header extension. */
export const BINARY_HEADER = Buffer.concat([Buffer.from('PGCOPY\n\xff\r\n\0', 'latin1'), Buffer.alloc(8)]);
export const BINARY_TRAILER = Buffer.from([0xff, 0xff]);

const NULL_LENGTH = -1;

function writeExtras(batch: RowBatch, row: number, options: EncoderOptions, out: Output, at: number): number {
  if (options.placeBase !== undefined) {
    out.reserve(at, 12);
    out.view.setInt32(at, 8);
    at = putInteger(options.placeBase + batch.lines[row], 8, out.view, at + 4);
  }
  if (!options.keepOriginal) return at;
  const original = batch.original(row);
  out.reserve(at, original.length * 3 + 4);
  const length = out.bytes.write(original, at + 4);
  out.view.setInt32(at, length);
  return at + 4 + length;
}

export function binaryRows(
  columns: readonly ColumnEncoder[],
  options: EncoderOptions,
  batch: RowBatch,
  out: Output,
): BinaryRows {
  const { kinds, starts, ends, width, rowCount } = batch;
  const source = { bytes: batch.bytes, view: viewOf(batch.bytes) };
  const extras = Number(options.placeBase !== undefined) + Number(options.keepOriginal ?? false);
  const faults: CellFault[] = [];
  const unsure: UnsureCell[] = [];
  let rows = 0;
  let used = 0;

  nextRow: for (let row = 0; row < rowCount; row++) {
    const unsureBefore = unsure.length;
    out.reserve(used, 2);
    out.view.setInt16(used, columns.length + extras);
    let at = used + 2;
    for (let binding = 0; binding < columns.length; binding++) {
      const column = columns[binding];
      const index = row * width + column.field;
      const kind = column.field < 0 ? Cell.Null : kinds[index];
      let next = UNSURE;
      if (kind !== Cell.Null) {
        const start = starts[index];
        const end = ends[index];
        out.reserve(at, end - start + FIELD_MARGIN);
        next = column.binary.write(kind, source, start, end, out, at + 4);
      }
      if (next === UNSURE) {
        const text = column.respell(batch, row);
        out.reserve(at, 4);
        if (text === null) {
          out.view.setInt32(at, NULL_LENGTH);
          at += 4;
          continue;
        }
        if (text instanceof Refusal) {
          faults.push({ row, column: column.name, reason: text.reason });
          unsure.length = unsureBefore;
          continue nextRow;
        }
        if ((next = column.writeRespelled(text, out, at + 4)) === UNSURE) {
          unsure.push({ row, binding, text });
          continue;
        }
      }
      out.view.setInt32(at, next - at - 4);
      at = next;
    }
    if (unsure.length > unsureBefore) continue;
    used = extras ? writeExtras(batch, row, options, out, at) : at;
    rows++;
  }
  return { data: out.bytes.subarray(0, used), rows, faults, unsure };
}
