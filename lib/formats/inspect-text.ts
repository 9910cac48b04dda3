import { SourceError } from '../job/errors';
import { inspectCsv } from './csv/inspect';
import { inspectJson, looksLikeJson } from './json/inspect';
import type { ByteSource, InspectOptions } from './source-file';
import type { TextFile } from './text-reader';
import { UTF8 } from './text/encoding';
import { sampleText } from './text/sample';
import { UNPACKED_END } from './text/text-file';

/** `head` is the start of the object, as it is stored. */
export async function inspectText(source: ByteSource, head: Buffer, options: InspectOptions): Promise<TextFile> {
  const { format, encoding: givenEncoding } = options.settings;
  const sample = await sampleText(source, head, options);
  const { compression, encoding, isEncodingOpen } = sample;
  // The rejects of a Parquet file are JSON Lines, and must load with the same job.
  if (format === 'parquet' && !looksLikeJson(sample.head)) {
    throw new SourceError(`${source.name} is not a Parquet file; leave format unset to have it recognised`);
  }
  const isJson = format === undefined ? looksLikeJson(sample.head) : format !== 'csv';
  const found = isJson ? await inspectJson(sample, options) : await inspectCsv(sample, options);
  const { offset, records, recordBytes, lineNoun } = found;

  const isPlain = compression === 'none' && encoding === UTF8 && lineNoun === 'line';
  const estimatedBytes = sample.isFinal ? offset + recordBytes : Math.max(sample.estimatedBytes, offset + recordBytes);
  return {
    format: found.format,
    compression,
    columns: found.columns,
    estimatedRows: Math.round((records * (estimatedBytes - offset)) / (recordBytes || 1)),
    estimatedBytes,
    cuts: isPlain ? 'anywhere' : 'unpack',
    from: isPlain ? offset : 0,
    to: isPlain ? source.size : UNPACKED_END,
    firstLine: found.firstLine,
    lineNoun,
    detected: { format: found.format, compression, encoding, ...found.detected },
    details: {
      ...found.details,
      encoding,
      offset,
      isEncodingOpen,
      isSampled: !sample.isFinal,
      needsBom: givenEncoding !== undefined && !/^utf-?8$/i.test(givenEncoding),
    },
  };
}
