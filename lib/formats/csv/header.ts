import { looseName } from '../../rows/columns';
import type { RawRecord } from './raw-records';

const MAX_TITLE_RECORDS = 30;
const DATA_SPELLINGS = [
  /^[-+(]?[$€£]?\s?[.,]?\d[\d.,' \u00a0\u202f]*(e[-+]?\d+)?\s?[%€)]?$/i,
  /^\d{1,4}[-/.](\d{1,2}|[a-z]{3})[-/.]\d{1,4}([ T]\d.*)?$/i,
  /^\d{1,2}:\d\d(:\d\d)?/,
  /^(true|false)$/i,
  /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
  /^[^\s@]+@[^\s@.]+\.[^\s@]+$|^https?:\/\//,
];
const YEAR = /^(19|20)\d\d$/;
const LONGEST_TYPED_VALUE = 200;

/** Whether a cell is a number, a date or the like, which a name hardly ever is. */
export function looksLikeData(cell: string): boolean {
  const start = cell.trim().slice(0, LONGEST_TYPED_VALUE);
  return DATA_SPELLINGS.some((spelling) => spelling.test(start));
}

/** `known` holds loose names. */
export const countKnown = (record: RawRecord, known: ReadonlySet<string>): number =>
  known.size === 0 ? 0 : new Set(record.cells.map(looseName).filter((name) => known.has(name))).size;

/** The number of fields that most records have. */
export function usualFields(records: readonly RawRecord[]): number {
  const counts = new Map<number, number>();
  for (const { fields, isFaulty } of records) if (!isFaulty) counts.set(fields, (counts.get(fields) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}

function valuesBelow(records: readonly RawRecord[], field: number): string[] {
  return records.flatMap(({ cells }, row) => (row > 0 && cells[field]?.trim() ? [cells[field].trim()] : []));
}

/** Whether the first record has a word, or a year, over a column of other kinds of values. */
export function standsOut(records: readonly RawRecord[]): boolean {
  return records[0].cells.some((cell, field) => {
    const below = valuesBelow(records, field);
    if (cell.trim() === '' || below.length === 0) return false;
    if (!YEAR.test(cell.trim())) return !looksLikeData(cell) && below.every(looksLikeData);
    const isInSeries = Math.abs(Number(records[0].cells[field + 1]) - Number(cell)) === 1;
    return isInSeries && !below.some((value) => YEAR.test(value));
  });
}

export const isClearlyData = (records: readonly RawRecord[]): boolean =>
  records[0].cells.some(looksLikeData) && !standsOut(records);

/** How many records are a title above the table. A record that could be data is never one. */
export function countTitleRecords(records: readonly RawRecord[], known: ReadonlySet<string>): number {
  const candidates = records.slice(0, MAX_TITLE_RECORDS);
  const matches = candidates.map((record) => countKnown(record, known));
  const best = matches.indexOf(Math.max(...matches));
  if (matches[best] > 0) {
    const header = records[best];
    const isSure = matches[best] === header.filled;
    const isTitle = ({ filled, cells }: RawRecord) =>
      filled === 1 && header.filled > 1
        ? true
        : !looksLikeData(cells[0] ?? '') && (isSure || filled < header.filled || cells[0]?.startsWith('#'));
    return matches[best] * 2 >= header.filled && records.slice(0, best).every(isTitle) ? best : 0;
  }

  const fields = usualFields(records);
  const fullest = Math.max(...records.map((record) => record.filled));
  const first = candidates.findIndex(
    (record) => record.fields === fields && record.filled > 1 && record.filled * 2 > fullest && !isComment(record),
  );
  const header = records[first];
  if (first <= 0 || isClearlyData(records.slice(first))) return 0;
  const above = records.slice(0, first);
  if (above.every(isComment)) return first;
  if (above.some(({ filled, cells }) => filled >= header.filled || (filled > 1 && looksLikeData(cells[0])))) return 0;
  const isSetApart = above[first - 1].nextLine < header.line;
  const isProse = above.every(({ filled, cells }) => filled === 1 && /\S\s+\S/.test(cells[0]));
  return isSetApart || isProse || standsOut(records.slice(first)) ? first : 0;
}

const isComment = ({ cells }: RawRecord): boolean => /^#\s*\S+\s/.test(cells[0] ?? '');
