import { settingsForExportedFile } from '../job/export-files';
import { csvRejectsHeader } from './csv/rejects';
import { cutText } from './cut';
import { inspectText } from './inspect-text';
import { jsonRejectsHeader } from './json/geojson';
import { cutParquet, inspectParquet, readParquetPiece, splitParquetPiece } from './parquet';
import { isParquet } from './signatures';
import type { ByteSource, InspectOptions, Piece, PieceReader, RejectsLayout, SourceFile } from './source-file';
import { type TextFile, TextReader } from './text-reader';
import { collect, SAMPLE_BYTES } from './text/sample';

export { unpackFile } from './unpack';

type ParquetFile = Awaited<ReturnType<typeof inspectParquet>>;

/** Decides how a file is read, from one ranged read unless `thorough` is set or its first record is larger. */
export async function inspectFile(source: ByteSource, options: InspectOptions): Promise<SourceFile> {
  const head = source.size > 0 ? await collect(source.read(0, Math.min(source.size, SAMPLE_BYTES))) : Buffer.alloc(0);
  if (isParquet(head)) return inspectParquet(source, options);
  const given = Object.entries(options.settings).filter(([, value]) => value !== undefined);
  const exported = settingsForExportedFile(source.name);
  const settings = { ...exported, ...Object.fromEntries(given) };
  // A job's own null tokens must not cost an export its rows of NULLs.
  if (exported.nullTokens) settings.nullTokens = [...exported.nullTokens, ...(options.settings.nullTokens ?? [])];
  return inspectText(source, head, { ...options, settings });
}

/** `wanted` has an entry for each column of the file. The cells of the others may be left Null. */
export function readPiece(source: ByteSource, file: SourceFile, piece: Piece, wanted: readonly boolean[]): PieceReader {
  if (file.format === 'parquet') return readParquetPiece(source, file as ParquetFile, piece, wanted);
  return new TextReader(source, file as TextFile, piece, wanted);
}

/** At least one piece, together covering the file. The first knows its start; with `exact`, all do. */
export async function cutFile(
  source: ByteSource,
  file: SourceFile,
  chunkBytes: number,
  { exact }: { readonly exact: boolean },
): Promise<Piece[]> {
  if (file.format === 'parquet') return cutParquet(file as ParquetFile, chunkBytes);
  return cutText(source, file as TextFile, { from: file.from, to: file.to, start: file.from }, chunkBytes, exact);
}

/** Two halves, or the piece alone if it cannot be divided. */
export async function splitPiece(
  source: ByteSource,
  file: SourceFile,
  piece: Piece,
  { exact }: { readonly exact: boolean },
): Promise<Piece[]> {
  if (file.format === 'parquet') return splitParquetPiece(file as ParquetFile, piece);
  return cutText(source, file as TextFile, piece, Math.ceil((piece.to - piece.from) / 2), exact);
}

export function rejectsLayout(file: SourceFile): RejectsLayout {
  if (file.format === 'parquet') return { extension: 'jsonl', header: '' };
  const { details } = file as TextFile;
  const bom = details.needsBom ? '\ufeff' : '';
  if ('dialect' in details) return { extension: 'csv', header: bom + csvRejectsHeader(details) };
  return { extension: 'jsonl', header: bom + jsonRejectsHeader(details) };
}
