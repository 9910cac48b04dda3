import type { FileMetaData, KeyValue, RowGroup } from 'hyparquet';
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { schemaOf, type WrittenChunk, type WrittenColumn } from './column-writer';

export interface WrittenGroup {
  readonly rows: number;
  readonly chunks: readonly WrittenChunk[];
}

const MAGIC = 'PAR1';
/** What the counts of rows and row groups can add to a footer as they grow. */
const COUNTS_BYTES = 16;

/** Lays row groups out as one file. */
export class ParquetFileWriter {
  private readonly groups: RowGroup[] = [];
  private offset = MAGIC.length;
  private readonly emptyFooterBytes: number;
  private footerBytes: number;

  constructor(
    private readonly columns: readonly WrittenColumn[],
    private readonly keyValues: KeyValue[],
  ) {
    this.emptyFooterBytes = this.footer([]).length;
    this.footerBytes = this.emptyFooterBytes + COUNTS_BYTES;
  }

  start(): Buffer {
    return Buffer.from(MAGIC);
  }

  /** The most that the file would take with this group added. */
  sizeWith(group: WrittenGroup): number {
    const placed = this.place(group);
    return this.offset + Number(placed.total_compressed_size) + this.footerBytes + this.footerBytesOf(placed);
  }

  add(group: WrittenGroup): Buffer[] {
    const placed = this.place(group);
    this.groups.push(placed);
    this.offset += Number(placed.total_compressed_size);
    this.footerBytes += this.footerBytesOf(placed);
    return group.chunks.flatMap((chunk) => chunk.buffers);
  }

  end(): Buffer {
    return this.footer(this.groups);
  }

  private place({ rows, chunks }: WrittenGroup): RowGroup {
    const start = BigInt(this.offset);
    let end = start;
    const columns = chunks.map(({ metadata }) => {
      const at = end;
      end += metadata.total_compressed_size;
      return { file_offset: at, meta_data: { ...metadata, data_page_offset: at } };
    });
    return {
      columns,
      num_rows: BigInt(rows),
      total_byte_size: chunks.reduce((sum, { metadata }) => sum + metadata.total_uncompressed_size, 0n),
      file_offset: start,
      total_compressed_size: end - start,
    };
  }

  private footerBytesOf(group: RowGroup): number {
    return this.footer([group]).length - this.emptyFooterBytes;
  }

  private footer(groups: RowGroup[]): Buffer {
    const writer = new ByteWriter();
    const metadata: FileMetaData = {
      version: 1,
      schema: [{ name: 'schema', num_children: this.columns.length }, ...this.columns.flatMap(schemaOf)],
      num_rows: groups.reduce((sum, group) => sum + group.num_rows, 0n),
      row_groups: groups,
      key_value_metadata: this.keyValues,
      created_by: 'pgsluice',
      metadata_length: 0,
    };
    // The writer pins its own copy of hyparquet, whose types lack a logical type that is not written here.
    writeMetadata(writer, metadata as Parameters<typeof writeMetadata>[1]);
    return Buffer.concat([writer.getBytes(), Buffer.from(MAGIC)]);
  }
}
