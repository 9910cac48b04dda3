import { messageOf, SourceError } from '../../job/errors';
import type { ByteSource } from '../source-file';

/** Carries a failure of the storage past the decoder, so that it is not taken for damage and can be retried. */
export class StorageFault extends Error {}

/** The file is valid, but uses something that is not read. */
export class Unsupported extends Error {}

/** The error to raise for whatever was thrown while `place` was decoded. */
export function explainFault(source: ByteSource, place: string, error: unknown): unknown {
  if (error instanceof StorageFault) return error.cause;
  if (error instanceof SourceError) return error;
  if (error instanceof Unsupported) return new SourceError(`${source.name}: ${place} ${error.message}`);
  return new SourceError(
    `${source.name} is a damaged Parquet file: ${place} cannot be read (${messageOf(error)}). Write or upload it again.`,
    { cause: error },
  );
}
