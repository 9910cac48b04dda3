import { SampleMisledError, SourceError } from '../../job/errors';
import type { InspectOptions, SourceFile } from '../source-file';
import { bomLength, LF, OPEN_BRACE, OPEN_BRACKET } from '../text/ascii';
import { MAX_COLUMNS, MAX_RECORD_BYTES, tooManyColumns } from '../text/limits';
import { collect, surveyText, type TextSample } from '../text/sample';
import { TextBatch } from '../text/text-batch';
import type { TextFindings } from '../text/text-file';
import { readEnvelope } from './envelope';
import { featureColumns } from './geojson';
import { RecordParser } from './record-parser';
import { type JsonLayout, JsonScanner } from './scanner';
import { FAILED } from './syntax';

const OPENING_BYTES = 4096;
// eslint-disable-next-line no-control-regex
const JSON_OPENING = /^[\s\x1e]*(\{\s*(["}]|$)|\[\s*([{\]]|$)|\[\s*(\[|"[^"]*"\s*,|(-?[\d.]+|null)\s*[,\]])|\{.*:)/;
/** JSON Lines whose first line is damaged, or is a title. */
const SECOND_LINE_OPENING = /^[^\n"]*\n\s*\{\s*"[^"\n]*"\s*:[^\n]*\}\r?\n\s*\{\s*"/;

/** A CSV may start with a bracket too: `[id],[name]`, or a GUID in braces. */
export function looksLikeJson(head: Buffer): boolean {
  const opening = head.toString('utf8', bomLength(head), OPENING_BYTES);
  if (/^\{[\da-f-]{36}\}/i.test(opening)) return false;
  return JSON_OPENING.test(opening) || (SECOND_LINE_OPENING.test(opening) && !/^[\w ]+\r?\n/.test(opening));
}

export async function inspectJson(sample: TextSample, options: InspectOptions): Promise<TextFindings<JsonLayout>> {
  let offset = bomLength(sample.head);
  const skipLines = options.settings.skipLines ?? 0;
  for (let line = 0; line < skipLines && sample.head[offset] !== OPEN_BRACE; line++) {
    offset = sample.head.indexOf(LF, offset) + 1 || sample.head.length;
  }
  const draft = await draftLayout(sample, offset, options);
  try {
    return await survey(sample, draft, offset);
  } catch (error) {
    if (!(error instanceof SampleMisledError)) throw error;
    return survey(sample, { ...draft, framing: 'joined' }, offset);
  }
}

async function draftLayout(sample: TextSample, offset: number, options: InspectOptions): Promise<JsonLayout> {
  const { format } = options.settings;
  const parser = new RecordParser(new TextBatch(0));
  parser.bytes = Buffer.concat([sample.head, Buffer.of(0)]);
  const skipFiller = (at: number) => parser.space(parser.bytes[parser.space(at)] === 0x1e ? parser.space(at) + 1 : at);
  const start = skipFiller(offset);
  const isArray = parser.bytes[start] === OPEN_BRACKET;
  const first = isArray ? skipFiller(start + 1) : start;
  const features = { hasId: false };
  const plain: JsonLayout = { framing: isArray ? 'array' : 'lines', keys: [] };
  if (parser.bytes[first] !== OPEN_BRACE || format === 'jsonl') {
    return format === 'geojson' ? { ...plain, features } : plain;
  }

  let envelope = readEnvelope(parser, first, true);
  // The member that tells may come after a huge one.
  for (let size = sample.head.length; envelope.type === undefined && parser.errorAt >= size && !sample.isWhole;) {
    if (size >= MAX_RECORD_BYTES) break;
    const text = await collect(sample.read(), Math.min(size * 8 + 1, MAX_RECORD_BYTES));
    if (text.length === size) break;
    size = text.length;
    parser.bytes = Buffer.concat([text, Buffer.of(0)]);
    envelope = readEnvelope(parser, first, true);
  }
  const { type, hasFeatures, next } = envelope;
  if (hasFeatures && !isArray && format !== 'json') {
    const inside = parser.bytes.toString('latin1', next, next + OPENING_BYTES);
    const holdsFeatures = /^\s*\{\s*"(type"\s*:\s*"Feature|geometry|properties|bbox|id)"/.test(inside);
    const isTypedLater = /"type"\s*:\s*"Feature(Collection)?"|"coordinates"/.test(inside);
    if (
      type === '"FeatureCollection"' ||
      (type === undefined && (holdsFeatures || /^\s*\]/.test(inside)) && isTypedLater)
    ) {
      return { framing: 'collection', keys: [], features };
    }
  }
  const hasMembers = /"(geometry|properties)"\s*:/.test(
    parser.bytes.toString('latin1', first, next === FAILED ? first + OPENING_BYTES : next),
  );
  const isFeature = format === undefined && type === '"Feature"' && hasMembers;
  return isFeature || format === 'geojson' ? { ...plain, features } : plain;
}

async function survey(sample: TextSample, draft: JsonLayout, offset: number): Promise<TextFindings<JsonLayout>> {
  const { name } = sample;
  const scanner = new JsonScanner(name, draft);
  const lineNoun = draft.framing === 'lines' ? 'line' : 'record';
  const linesAbove = sample.head.subarray(0, offset).filter((byte) => byte === LF).length;
  const firstLine = lineNoun === 'line' ? linesAbove + 1 : 1;
  const place = (lines = scanner.lines) => `${name}, ${lineNoun} ${firstLine + lines}`;
  let firstFault: string | undefined;
  const hasNoColumns = () => !draft.features && scanner.learnt.keys.length === 0;
  const visit = () => {
    const malformed = scanner.batch.malformed.at(0);
    firstFault ??= malformed && `${place(malformed.line)}: ${malformed.reason}`;
    return hasNoColumns();
  };
  const { rows, malformed, bytes } = await surveyText(sample, scanner, { offset, place, visit });
  // A file with no columns counts as empty, which this one is not.
  if (hasNoColumns() && rows + malformed > 0) throw new SourceError(firstFault ?? `${name} holds only empty objects`);

  const layout = scanner.learnt;
  const { keys, features } = layout;
  const columns = features ? featureColumns(keys, features) : keys.map((key) => ({ name: key }));
  if (columns.length > MAX_COLUMNS) throw tooManyColumns(name);
  const format: SourceFile['format'] = features ? 'geojson' : draft.framing === 'array' ? 'json' : 'jsonl';
  const records = rows + malformed;
  return { format, columns, offset, firstLine, lineNoun, records, recordBytes: bytes, detected: {}, details: layout };
}
