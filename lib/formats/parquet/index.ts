// The decoder is imported on first use, so that loads of other formats start without it.
import type { ByteSource, InspectOptions, Piece, PieceReader, SourceFile } from '../source-file';

export { cutParquet, splitParquetPiece } from './pieces';

export async function inspectParquet(source: ByteSource, _options: InspectOptions): Promise<SourceFile> {
  return (await import('./inspect')).inspect(source);
}

/** Cells of columns that are not `wanted` are NULL, and their bytes are never fetched. */
export function readParquetPiece(
  source: ByteSource,
  file: SourceFile,
  piece: Piece,
  wanted: readonly boolean[],
): PieceReader {
  const to = Math.max(piece.from, Math.min(piece.to, file.to));
  const reader = { batches: batches(), began: piece.from, ended: piece.from, lines: 0, bytesRead: 0 };
  async function* batches() {
    const { readRows } = await import('./read-rows');
    for await (const batch of readRows(source, piece.from, to, wanted, (bytes) => (reader.bytesRead += bytes))) {
      reader.lines += batch.rowCount + batch.malformed.length;
      reader.ended = piece.from + reader.lines;
      yield batch;
    }
  }
  return reader;
}
