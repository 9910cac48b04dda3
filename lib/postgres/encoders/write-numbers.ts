import { UNSURE, type Output } from './output';

const PLUS = 0x2b;
const MINUS = 0x2d;
const ZERO = 0x30;
const NINE = 0x39;
const TWO_TO_32 = 2 ** 32;
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
/** So many digits, and powers of ten up to the 22nd, are exact in a double, so one operation rounds correctly. */
const EXACT_DIGITS = 15;
const SMALLEST_NORMAL_FLOAT4 = 2 ** -126;
const SMALLEST_NORMAL_FLOAT8 = 2 ** -1022;
const LONGEST_NUMBER = 2000;

/** `value` is a safe integer; `size` is 2, 4 or 8 bytes. */
export function putInteger(value: number, size: number, view: DataView, at: number): number {
  if (size === 8) {
    view.setInt32(at, Math.floor(value / TWO_TO_32));
    view.setInt32(at + 4, value | 0);
  } else if (size === 4 && (value | 0) === value) view.setInt32(at, value);
  else if (size === 2 && (value << 16) >> 16 === value) view.setInt16(at, value);
  else return UNSURE;
  return at + size;
}

export function writeInteger(size: number, bytes: Buffer, start: number, end: number, out: Output, at: number): number {
  const negative = bytes[start] === MINUS;
  if (negative) start++;
  if (start >= end) return UNSURE;
  if (end - start > 9) return writeLongInteger(size, negative, bytes, start, end, out, at);
  let value = 0;
  for (let i = start; i < end; i++) {
    const digit = bytes[i] - ZERO;
    if (digit >>> 0 > 9) return UNSURE;
    value = (value * 10 + digit) | 0;
  }
  if (negative) value = -value | 0;
  if (size !== 8) return putInteger(value, size, out.view, at);
  out.view.setInt32(at, value >> 31);
  out.view.setInt32(at + 4, value);
  return at + 8;
}

function writeLongInteger(
  size: number,
  negative: boolean,
  bytes: Buffer,
  start: number,
  end: number,
  out: Output,
  at: number,
): number {
  if (end - start > 19) return UNSURE;
  // The digits before the last six, and those six. With 10^6 = 15625 * 2^6, every product below is exact.
  let head = 0;
  let tail = 0;
  for (let i = start; i < end; i++) {
    const digit = bytes[i] - ZERO;
    if (digit >>> 0 > 9) return UNSURE;
    if (i < end - 6) head = head * 10 + digit;
    else tail = tail * 10 + digit;
  }
  const sign = negative ? -1 : 1;
  if (size !== 8) return putInteger(sign * (head * 1e6 + tail), size, out.view, at);
  return putMillions(sign * head, sign * tail, out.view, at);
}

/** Writes `millions * 10^6 + rest` as eight bytes, exactly, though the sum may pass 2^53. */
export function putMillions(millions: number, rest: number, view: DataView, at: number): number {
  const upper = Math.floor(millions / 2 ** 26);
  const lower = (millions - upper * 2 ** 26) * 1e6 + rest;
  const high = upper * 15_625 + Math.floor(lower / TWO_TO_32);
  if (high > 0x7fffffff || high < -0x80000000) return UNSURE;
  view.setInt32(at, high);
  view.setInt32(at + 4, lower | 0);
  return at + 8;
}

/** NaN or an infinity as PostgreSQL writes them; 0 for anything else. */
function specialValue(bytes: Buffer, start: number, end: number): number {
  const text = end - start <= 9 ? bytes.toString('latin1', start, end) : '';
  return text === 'NaN' || text === 'Infinity' || text === '-Infinity' ? Number(text) : 0;
}

export function putFloat(value: number, size: number, view: DataView, at: number): number {
  if (size === 8) view.setFloat64(at, value);
  else view.setFloat32(at, value);
  return at + size;
}

/** The exponent in [start, end), after its `e`; NaN if there is none. */
function exponentOf(bytes: Buffer, start: number, end: number): number {
  const negative = bytes[start] === MINUS;
  if (negative || bytes[start] === PLUS) start++;
  if (start >= end || end - start > 3) return NaN;
  let value = 0;
  for (let i = start; i < end; i++) value = (bytes[i] - ZERO) >>> 0 > 9 ? NaN : value * 10 + bytes[i] - ZERO;
  return negative ? -value : value;
}

export function writeFloat(
  size: number,
  mark: number,
  bytes: Buffer,
  start: number,
  end: number,
  out: Output,
  at: number,
): number {
  const negative = bytes[start] === MINUS;
  const first = negative ? start + 1 : start;
  let value = 0;
  let point = -1;
  let i = first;
  for (; i < end; i++) {
    const digit = bytes[i] - ZERO;
    if (digit >>> 0 <= 9) value = value * 10 + digit;
    else if (bytes[i] === mark && point < 0) point = i;
    else break;
  }
  const digits = i - first - (point < 0 ? 0 : 1);
  if (digits <= 0) {
    const special = specialValue(bytes, start, end);
    return special === 0 ? UNSURE : putFloat(special, size, out.view, at);
  }
  if (point === i - 1 || digits > LONGEST_NUMBER) return UNSURE;
  let power = point < 0 ? 0 : point + 1 - i;
  if (i < end) {
    const exponent = (bytes[i] | 32) === 0x65 ? exponentOf(bytes, i + 1, end) : NaN;
    if (Number.isNaN(exponent)) return UNSURE;
    power += exponent | 0;
  }
  if (value !== 0) {
    if (value >= POWERS_OF_TEN[EXACT_DIGITS] || power < -22 || power > 22) {
      const text = bytes.toString('latin1', first, end);
      value = Number(mark === 0x2c ? text.replace(',', '.') : text);
      if (value < SMALLEST_NORMAL_FLOAT8 || value === Infinity) return UNSURE;
    } else value = power < 0 ? value / POWERS_OF_TEN[-power] : value * POWERS_OF_TEN[power];
    if (size === 4 && !roundsSurelyToFloat4(value, out.view, at)) {
      // A whole number of few digits was never rounded, so it is rounded only once.
      if (power !== 0 || digits > EXACT_DIGITS) return UNSURE;
    }
  }
  return putFloat(negative ? -value : value, size, out.view, at);
}

/** Rounding twice, to a double and then to a float, can go wrong only where the double lies halfway between floats. */
function roundsSurelyToFloat4(value: number, scratch: DataView, at: number): boolean {
  if (value < SMALLEST_NORMAL_FLOAT4 || Math.fround(value) === Infinity) return false;
  scratch.setFloat64(at, value);
  return (scratch.getInt32(at + 4) & 0x1fffffff) !== 0x10000000;
}

const NUMERIC_NEGATIVE = 0x4000;
const NUMERIC_NAN = 0xc000;
const NUMERIC_INFINITY = 0xd000;
const NUMERIC_MINUS_INFINITY = 0xf000;

function writeSpecialNumeric(typmod: number, value: number, view: DataView, at: number): number {
  if (value === 0 || (typmod >= 0 && !Number.isNaN(value))) return UNSURE;
  view.setInt32(at, 0);
  view.setUint16(at + 4, value > 0 ? NUMERIC_INFINITY : value < 0 ? NUMERIC_MINUS_INFINITY : NUMERIC_NAN);
  view.setUint16(at + 6, 0);
  return at + 8;
}

/** The server rounds to the scale itself. This rules out an overflow, also one that rounding would cause. */
function fitsPrecision(typmod: number, bytes: Buffer, first: number, point: number, end: number): boolean {
  const precision = (typmod - 4) >> 16;
  const scale = (((typmod - 4) & 0x7ff) ^ 1024) - 1024;
  const room = precision - scale - (point - first);
  if (room !== 0) return room > 0;
  if (scale >= 0 && end - point - 1 <= scale) return true;
  for (let i = first, seen = 0; i < end && seen < precision; i++) {
    if (i === point) continue;
    if (bytes[i] !== NINE) return true;
    seen++;
  }
  return false;
}

/** A numeric is a header, then groups of four digits counted from the point. The server drops zero groups. */
export function writeNumeric(
  typmod: number,
  mark: number,
  bytes: Buffer,
  start: number,
  end: number,
  out: Output,
  at: number,
): number {
  const { view } = out;
  const negative = bytes[start] === MINUS;
  let first = negative ? start + 1 : start;
  if (first >= end || end - first > LONGEST_NUMBER) return UNSURE;
  while (first < end && bytes[first] === ZERO) first++;
  let point = first;
  while (point < end && (bytes[point] - ZERO) >>> 0 <= 9) point++;
  if (point < end && (bytes[point] !== mark || point === end - 1)) {
    return writeSpecialNumeric(typmod, specialValue(bytes, start, end), view, at);
  }
  if (typmod >= 0 && !fitsPrecision(typmod, bytes, first, point, end)) return UNSURE;

  let next = at + 8;
  let group = 0;
  for (let i = first; i < point; i++) {
    group = group * 10 + bytes[i] - ZERO;
    if (((point - i) & 3) === 1) {
      view.setInt16(next, group);
      next += 2;
      group = 0;
    }
  }
  for (let i = point + 1; i < end; next += 2) {
    group = 0;
    for (const stop = i + 4; i < stop; i++) {
      const digit = i < end ? bytes[i] - ZERO : 0;
      if (digit >>> 0 > 9) return UNSURE;
      group = group * 10 + digit;
    }
    view.setInt16(next, group);
  }
  view.setInt16(at, (next - at - 8) >> 1);
  view.setInt16(at + 2, ((point - first + 3) >> 2) - 1);
  view.setInt16(at + 4, negative ? NUMERIC_NEGATIVE : 0);
  view.setInt16(at + 6, point < end ? end - point - 1 : 0);
  return next;
}
