import { Refusal } from '../../rows/refusal';
import { Cell, type RowBatch } from '../../rows/row-batch';
import type { ColumnEncoder } from './column-encoder';
import type { EncoderOptions } from './options';
import { UNSURE, viewOf, type Memory, type Output } from './output';
import type { CellFault, CopyRows, UnsureCell, ValueRows } from './results';

const [TAB, LINE_FEED, BACKSLASH, COMMA, POINT, N] = Buffer.from('\t\n\\,.N');
const ESCAPED: Readonly<Record<string, string>> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };
/** The letter that follows the backslash, for each byte that needs one. */
const ESCAPE_LETTERS = new Uint8Array(256);
for (const [character, escaped] of Object.entries(ESCAPED))
  ESCAPE_LETTERS[character.charCodeAt(0)] = escaped.charCodeAt(1);

const memoryOf = ({ bytes }: RowBatch): Memory => ({ bytes, view: viewOf(bytes) });

/** Whether the bytes of a cell are text for the server as they stand, but for a NUL or a decimal comma. */
function goesAsItStands(column: ColumnEncoder, kind: number, source: Memory, start: number, end: number): boolean {
  if (kind === Cell.Null || kind > Cell.Json) return false;
  return column.isVerbatim ? end > start : column.isPlain(kind, source, start, end);
}

/** Needs room for twice the cell. Returns UNSURE at a NUL. */
function writeEscaped({ bytes, view }: Memory, start: number, end: number, out: Output, at: number): number {
  const target = out.bytes;
  const targetView = out.view;
  let i = start;
  while (i < end) {
    if (i + 4 <= end) {
      // Four bytes at once, unless one is below 14 or a backslash.
      const word = view.getInt32(i, true);
      const others = word ^ 0x5c5c5c5c;
      if (((((word - 0x0e0e0e0e) & ~word) | ((others - 0x01010101) & ~others)) & 0x80808080) === 0) {
        targetView.setInt32(at, word, true);
        at += 4;
        i += 4;
        continue;
      }
    }
    const byte = bytes[i++];
    if (byte === 0) return UNSURE;
    const letter = ESCAPE_LETTERS[byte];
    if (letter) target[at++] = BACKSLASH;
    target[at++] = letter || byte;
  }
  return at;
}

/** Writes a field and the tab after it. */
function writeField(text: string | null, out: Output, at: number): number {
  if (text === null) {
    out.reserve(at, 3);
    out.bytes[at++] = BACKSLASH;
    out.bytes[at++] = N;
  } else {
    const escaped = text.replace(/[\\\t\n\r]/g, (character) => ESCAPED[character]);
    out.reserve(at, escaped.length * 3 + 1);
    at += out.bytes.write(escaped, at);
  }
  out.bytes[at] = TAB;
  return at + 1;
}

function extraFields(batch: RowBatch, row: number, { placeBase, keepOriginal }: EncoderOptions): string[] {
  const fields = placeBase === undefined ? [] : [String(placeBase + batch.lines[row])];
  if (keepOriginal) fields.push(`\\x${Buffer.from(batch.original(row)).toString('hex')}`);
  return fields;
}

export function textRows(
  columns: readonly ColumnEncoder[],
  options: EncoderOptions,
  batch: RowBatch,
  out: Output,
  skip?: ReadonlySet<number>,
): CopyRows {
  const { kinds, starts, ends, width, rowCount } = batch;
  const source = memoryOf(batch);
  const hasExtras = options.placeBase !== undefined || options.keepOriginal;
  const faults: CellFault[] = [];
  let rows = 0;
  let used = 0;

  nextRow: for (let row = 0; row < rowCount; row++) {
    if (skip?.has(row)) continue;
    let at = used;
    for (const column of columns) {
      const index = row * width + column.field;
      if (column.field >= 0 && goesAsItStands(column, kinds[index], source, starts[index], ends[index])) {
        out.reserve(at, (ends[index] - starts[index]) * 2 + 1);
        const next = writeEscaped(source, starts[index], ends[index], out, at);
        if (next !== UNSURE) {
          if (column.binary.decimalComma) for (; at < next; at++) if (out.bytes[at] === COMMA) out.bytes[at] = POINT;
          out.bytes[next] = TAB;
          at = next + 1;
          continue;
        }
      }
      const text = column.respell(batch, row);
      if (text instanceof Refusal) {
        faults.push({ row, column: column.name, reason: text.reason });
        continue nextRow;
      }
      at = writeField(text, out, at);
    }
    if (hasExtras) for (const text of extraFields(batch, row, options)) at = writeField(text, out, at);
    if (at === used) at = writeField('', out, at);
    out.bytes[at - 1] = LINE_FEED;
    used = at;
    rows++;
  }
  return { data: out.bytes.subarray(0, used), rows, faults };
}

function valueOf(column: ColumnEncoder, batch: RowBatch, source: Memory, row: number): string | null | Refusal {
  const index = row * batch.width + column.field;
  if (column.field < 0 || column.isVerbatim) return column.respell(batch, row);
  const start = batch.starts[index];
  const end = batch.ends[index];
  if (!goesAsItStands(column, batch.kinds[index], source, start, end)) return column.respell(batch, row);
  const text = batch.bytes.toString('utf8', start, end);
  return column.binary.decimalComma ? text.replace(',', '.') : text;
}

export function valueRows(
  columns: readonly ColumnEncoder[],
  options: EncoderOptions,
  batch: RowBatch,
  skip?: ReadonlySet<number>,
): ValueRows {
  const source = memoryOf(batch);
  const values: (string | null)[] = [];
  const faults: CellFault[] = [];
  let rows = 0;
  nextRow: for (let row = 0; row < batch.rowCount; row++) {
    if (skip?.has(row)) continue;
    const before = values.length;
    for (const column of columns) {
      const value = valueOf(column, batch, source, row);
      if (value instanceof Refusal) {
        faults.push({ row, column: column.name, reason: value.reason });
        values.length = before;
        continue nextRow;
      }
      values.push(value);
    }
    values.push(...extraFields(batch, row, options));
    rows++;
  }
  return { values, rows, faults };
}

export function unsureCells(columns: readonly ColumnEncoder[], batch: RowBatch): UnsureCell[] {
  const { kinds, starts, ends } = batch;
  const source = memoryOf(batch);
  const cells: UnsureCell[] = [];
  for (let row = 0; row < batch.rowCount; row++) {
    const before = cells.length;
    for (let binding = 0; binding < columns.length; binding++) {
      const column = columns[binding];
      const index = row * batch.width + column.field;
      const kind = column.field < 0 ? Cell.Null : kinds[index];
      if (kind !== Cell.Null && !column.isDomain && column.isPlain(kind, source, starts[index], ends[index])) continue;
      const text = valueOf(column, batch, source, row);
      if (text instanceof Refusal) {
        cells.length = before;
        break;
      }
      if (text !== null && (column.isDomain || !column.isSure(text))) cells.push({ row, binding, text });
    }
  }
  return cells;
}
