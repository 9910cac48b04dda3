import { SourceError } from '../job/errors';

const UNPACK = 'Unpack it and load the files inside, plain or compressed with gzip or zstd';
const RECOMPRESS = 'Unpack it, or compress it with gzip or zstd instead';
const SAVE_SHEET = 'Save the sheet as CSV and load that';
const CONVERT = 'Convert it to Parquet, CSV or JSON Lines';

/* eslint-disable no-control-regex -- signatures are bytes */
const UNSUPPORTED: readonly (readonly [signature: RegExp, what: string, remedy: string])[] = [
  [/^PK\x03\x04[^]*xl\/(workbook|worksheets|_rels|styles|theme)/, 'an Excel workbook (xlsx)', SAVE_SHEET],
  [/^PK\x03\x04[^]*opendocument\.spreadsheet/, 'an OpenDocument workbook (ods)', SAVE_SHEET],
  [/^PK(\x03\x04|\x05\x06|\x07\x08)/, 'a zip archive', `${UNPACK}; if it is a workbook, save the sheet as CSV`],
  [/^\xd0\xcf\x11\xe0/, 'an Excel workbook (xls) or another Office file', SAVE_SHEET],
  [/^Obj\x01/, 'an Avro file', CONVERT],
  [/^ORC[^\t\n\r -~]/, 'an ORC file', CONVERT],
  [/^(ARROW1\0|FEA1\0)/, 'an Arrow (Feather) file', CONVERT],
  [/^PARE[^\t\n\r -~]/, 'an encrypted Parquet file', 'Write it again without encryption'],
  [/^BZh[1-9](1AY&SY|\x17rE8P)/, 'compressed with bzip2', RECOMPRESS],
  [/^\xfd7zXZ\0/, 'compressed with xz', RECOMPRESS],
  [/^\x04"M\x18/, 'compressed with LZ4', RECOMPRESS],
  [/^(\xff\x06\0\0sNaPpY|\x82SNAPPY)/, 'compressed with Snappy', RECOMPRESS],
  [/^7z\xbc\xaf/, 'a 7-Zip archive', UNPACK],
  [/^Rar!\x1a\x07/, 'a RAR archive', UNPACK],
  [/^[^]{257}ustar(\0| {2}\0)/, 'a tar archive', UNPACK],
  [/^%PDF-/, 'a PDF document', 'Export the data as CSV from the program that made it'],
  [/^SQLite format 3\0/, 'an SQLite database or GeoPackage', 'Export the table as CSV or GeoJSON'],
  [/^PGDMP[\0-\x08]/, 'a PostgreSQL dump', 'Restore it with pg_restore'],
  [/^\0\0\x27\x0a\0\0/, 'a shapefile', 'Convert it to GeoJSON or GeoParquet, for example with ogr2ogr'],
  [/^(\x89PNG|\xff\xd8\xff|GIF8[79]a)/, 'an image', 'Load CSV, JSON or Parquet files'],
  [
    /^(\xef\xbb\xbf)?\s*<(!doctype html|html[\s>])/i,
    'an HTML page',
    'Check that the download worked, or save it as CSV',
  ],
  [/^(\xef\xbb\xbf)?\s*<\?xml\s/, 'an XML document', CONVERT],
  [/^(\x1f\x8b|\x28\xb5\x2f\xfd)/, 'compressed', 'Unpack it once, and leave compression unset'],
];
const CONTROL_CHARACTERS = /[\0\x02-\x08\x0e-\x19]/g;
/* eslint-enable no-control-regex */

const SIGNATURE_BYTES = 8192;
const BINARY_SHARE = 0.04;
const BINARY_COUNT = 8;

/** A CSV may start with the same four letters, but its fifth byte is printable. */
export const isParquet = (head: Buffer): boolean =>
  head.toString('latin1', 0, 4) === 'PAR1' && (head.subarray(4, 64).some((byte) => byte < 9) || head[4] === 0x15);

/** `head` is the start of the file, unpacked. */
export function refuseUnsupported(name: string, head: Buffer): void {
  if (isParquet(head)) {
    throw new SourceError(`${name} is a Parquet file inside gzip or zstd. Unpack it: Parquet compresses its own pages`);
  }
  const start = head.toString('latin1', 0, SIGNATURE_BYTES);
  const known = UNSUPPORTED.find(([signature]) => signature.test(start));
  if (known) throw new SourceError(`${name} is ${known[1]}, which cannot be loaded. ${known[2]}`);
}

export function refuseBinary(name: string, head: Buffer): void {
  const start = head.toString('latin1', 0, SIGNATURE_BYTES);
  const controls = start.match(CONTROL_CHARACTERS)?.length ?? 0;
  if (controls >= BINARY_COUNT && controls > start.length * BINARY_SHARE) {
    throw new SourceError(`${name} is not CSV, JSON or Parquet: it holds binary data. If it is text, set encoding`);
  }
}
