import { isUtf8 } from 'node:buffer';
import { Cell } from '../../rows/row-batch';
import type { LeafType } from './leaf-types';
import { dateText, timestampText } from './times';

const BARE_VALUE = /^(true|false|-?(0|[1-9]\d*)(\.\d+)?)$/;

function floatJson(value: number, isSingle: boolean): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  if (Object.is(value, -0)) return '-0';
  for (let digits = 6; isSingle && digits <= 9; digits++) {
    const shorter = Number(value.toPrecision(digits));
    if (Math.fround(shorter) === value) return String(shorter);
  }
  return String(value);
}

/** Old writers store text as plain bytes. Printable text is kept readable, and means the same bytes to `bytea`. */
function bytesJson(bytes: Buffer, type: LeafType): string {
  if (type.geometry) return `"${bytes.toString('hex')}"`;
  const printable = isUtf8(bytes) && !bytes.some((byte) => byte < 0x20 || byte === 0x5c);
  return JSON.stringify(printable ? bytes.toString() : `\\x${bytes.toString('hex')}`);
}

/** Embeds JSON as it is, on one line. Text that only claims to be JSON must not break what holds it. */
function embeddedJson(text: string): string {
  try {
    JSON.parse(text);
    return text.replace(/[\r\n]/g, ' ');
  } catch {
    return JSON.stringify(text);
  }
}

/** One cell as JSON, with every digit. */
export function cellJson(type: LeafType, kind: number, bytes: Buffer, start: number, end: number): string {
  switch (kind) {
    case Cell.Null:
      return 'null';
    case Cell.Int32:
      return String(bytes.readInt32LE(start));
    case Cell.Int64:
      return String(bytes.readBigInt64LE(start));
    case Cell.Float32:
      return floatJson(bytes.readFloatLE(start), true);
    case Cell.Float64:
      return floatJson(bytes.readDoubleLE(start), false);
    case Cell.Date:
      return `"${dateText(bytes.readInt32LE(start))}"`;
    case Cell.Timestamp:
    case Cell.Instant:
      return `"${timestampText(bytes.readBigInt64LE(start) * 1000n, kind === Cell.Instant)}"`;
    case Cell.Bytes:
      return bytesJson(bytes.subarray(start, end), type);
  }
  const text = bytes.toString('utf8', start, end);
  if (type.declared === 'jsonb' || type.declared === 'json') return embeddedJson(text);
  const isBare = kind === Cell.Exact && /^(numeric|boolean)/.test(type.declared) && BARE_VALUE.test(text);
  return isBare ? text : JSON.stringify(text);
}
