import { looksLikeData } from './cell-kinds';
import { countKnown, judgeFirstRecord, standsOut, usualFields } from './header';
import type { RawRecord } from './raw-records';

const MAX_TITLE_RECORDS = 30;

/** How many records are a title above the table. One that could be a row needs a sure header below it. */
export function countTitleRecords(records: readonly RawRecord[], known: ReadonlySet<string>): number {
  const fields = usualFields(records);
  let comments = 0;
  while (comments < records.length - 1 && isSureComment(records[comments], fields)) comments++;
  // A header may itself start with the sign of a comment.
  if (records.slice(0, comments).some((record) => countKnown(record, known) > 1)) comments = 0;
  const rest = records.slice(comments);
  const matches = rest.slice(0, MAX_TITLE_RECORDS).map((record) => countKnown(record, known));
  const most = Math.max(...matches);
  return comments + (most > 0 ? countAboveNames(rest, matches.indexOf(most), most) : countAboveTable(rest));
}

/** `records[at]` holds `matches` names of the table's columns. */
function countAboveNames(records: readonly RawRecord[], at: number, matches: number): number {
  const header = records[at];
  const isAllNames = matches === header.filled;
  const isSure = matches > 1 || standsOut(records.slice(at));
  const isApart = isSetApart(records, at);
  const isTitle = (record: RawRecord): boolean => {
    const { fields, filled, cells } = record;
    if (fields === header.fields && !isSure && !isApart) return false;
    if (filled === 1 && header.filled > 1) return true;
    if (looksLikeData(cells[0] ?? '')) return false;
    return filled < header.filled || isComment(record) || (isAllNames && (isApart || fields !== header.fields));
  };
  return matches * 2 >= header.filled && records.slice(0, at).every(isTitle) ? at : 0;
}

function countAboveTable(records: readonly RawRecord[]): number {
  const fields = usualFields(records);
  const fullest = Math.max(...records.map((record) => record.filled));
  const at = records
    .slice(0, MAX_TITLE_RECORDS)
    .findIndex((one) => one.fields === fields && one.filled > 1 && one.filled * 2 > fullest && !isComment(one));
  if (at <= 0) return 0;
  const [above, table] = [records.slice(0, at), records.slice(at)];
  const [header] = table;
  const verdict = judgeFirstRecord(table, new Set());
  if (verdict === 'row') return 0;
  if (verdict === 'header' && above.every(isComment)) return at;
  if (above.some(({ filled, cells }) => filled >= header.filled || (filled > 1 && looksLikeData(cells[0])))) return 0;
  // Above the likes of `Lee, Ann`, a few words may be the header of a single column.
  const isProse =
    !header.cells[1].startsWith(' ') &&
    above.every((one) => one.fields !== fields && one.filled === 1 && /\S\s+\S/.test(one.cells[0]));
  return verdict === 'header' || isProse || isSetApart(records, at) ? at : 0;
}

/** Whether a blank line comes before the record, in a file that does not have one after every record. */
function isSetApart(records: readonly RawRecord[], at: number): boolean {
  const followsBlank = (index: number) => records[index - 1]?.nextLine < records[index]?.line;
  return followsBlank(at) && !(followsBlank(at + 1) && (at + 2 >= records.length || followsBlank(at + 2)));
}

const isComment = ({ cells }: RawRecord): boolean => /^#\s*\S+\s/.test(cells[0] ?? '');

/** A comment that cannot be a header or a row of a table with this many fields. PowerShell writes the `#TYPE` line. */
function isSureComment({ cells, fields, filled }: RawRecord, tableFields: number): boolean {
  if (!cells[0]?.startsWith('#')) return false;
  if (/^#TYPE \S+$/.test(cells[0]) && filled === 1) return true;
  if (fields !== tableFields) return fields === 1 || cells[0].startsWith('# ');
  return /^# \S+ /.test(cells[0]) && fields > 1 && cells.slice(1).every((cell) => /^( |$)/.test(cell));
}
