import zlib from 'node:zlib';
import type { CompressionCodec, Encoding, PageHeader } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { formatSize, KIB, MIB } from '../../job/units';
import { viewOf } from './arena';
import { decompress } from './codecs';
import { Unsupported } from './faults';
import type { ChunkBytes } from './fetch';
import type { Leaf } from './schema';
import { LARGE_PAGE_BYTES, type LargePages } from './snappy';

/** A page, unpacked. Levels that the column does not have are empty. */
export interface Page {
  readonly isDictionary: boolean;
  /** Values, NULLs and empty lists. */
  readonly entries: number;
  readonly encoding: Encoding;
  readonly repetitions: Buffer;
  readonly definitions: Buffer;
  readonly values: Buffer;
}

const MAX_PAGE_BYTES = 512 * MIB;
const NO_LEVELS = Buffer.alloc(0);

export function checkPageSize(bytes: number): void {
  if (!(bytes >= 0)) throw new Error('a page has no valid size');
  if (bytes <= MAX_PAGE_BYTES) return;
  throw new Unsupported(
    `has a page over the limit of ${formatSize(MAX_PAGE_BYTES)}. Write smaller pages or row groups.`,
  );
}

/** A header does not state its length, and its statistics may hold long values. */
async function readHeader(chunk: ChunkBytes): Promise<PageHeader> {
  for (let wanted = KIB; ; wanted *= 16) {
    const bytes = await chunk.peek(wanted);
    const reader = { view: viewOf(bytes), offset: 0 };
    let header: PageHeader;
    try {
      header = parquetHeader(reader);
    } catch (error) {
      if (bytes.length === chunk.remaining || wanted > 16 * MIB) throw error;
      continue;
    }
    await chunk.take(reader.offset);
    return header;
  }
}

function splitPage(header: PageHeader, stored: Buffer, codec: CompressionCodec, leaf: Leaf): Page {
  const { dictionary_page_header: dictionary, data_page_header: first, data_page_header_v2: second } = header;
  const size = header.uncompressed_page_size;
  const own = header.type === 'DICTIONARY_PAGE' ? dictionary : header.type === 'DATA_PAGE' ? first : second;
  if (!own || !(own.num_values >= 0)) throw new Error('a page has no valid header');
  const common = { isDictionary: own === dictionary, entries: own.num_values, encoding: own.encoding };
  if (own === second) {
    const repetitionsEnd = second.repetition_levels_byte_length;
    const levelsEnd = repetitionsEnd + second.definition_levels_byte_length;
    return {
      ...common,
      repetitions: stored.subarray(0, repetitionsEnd),
      definitions: stored.subarray(repetitionsEnd, levelsEnd),
      values: decompress(second.is_compressed ? codec : 'UNCOMPRESSED', stored.subarray(levelsEnd), size - levelsEnd),
    };
  }
  let values = decompress(codec, stored, size);
  function takeLevels(maxLevel: number, encoding?: Encoding): Buffer {
    if (own !== first || maxLevel === 0 || common.entries === 0) return NO_LEVELS;
    if (encoding !== 'RLE') throw new Unsupported('has levels in an obsolete encoding. Write it with a newer library.');
    const levels = values.subarray(4, 4 + values.readUInt32LE(0));
    values = values.subarray(4 + levels.length);
    return levels;
  }
  const repetitions = takeLevels(leaf.maxRepetition, first?.repetition_level_encoding);
  const definitions = takeLevels(leaf.maxDefinition, first?.definition_level_encoding);
  return { ...common, repetitions, definitions, values };
}

export async function readPage(
  chunk: ChunkBytes,
  codec: CompressionCodec,
  leaf: Leaf,
  large: LargePages,
): Promise<Page> {
  for (;;) {
    if (chunk.remaining === 0) throw new Error('it has fewer values than its row group');
    const header = await readHeader(chunk);
    checkPageSize(Math.max(header.uncompressed_page_size, header.compressed_page_size));
    const { type, crc, compressed_page_size: storedSize, uncompressed_page_size: size } = header;
    if (codec === 'SNAPPY' && type === 'DATA_PAGE' && crc === undefined && size > LARGE_PAGE_BYTES) {
      return splitPage(header, await large.unsnappy(chunk, storedSize, size), 'UNCOMPRESSED', leaf);
    }
    const stored = await chunk.take(storedSize);
    // Node has crc32 from 20.15.
    if (crc !== undefined && zlib.crc32 && (zlib.crc32(stored) | 0) !== crc) {
      throw new Error('a page fails its checksum');
    }
    if (type !== 'INDEX_PAGE') return splitPage(header, stored, codec, leaf);
  }
}
