import { UsageError } from '../../job/errors';

export const UTF8 = 'utf-8';

const BYTE_ORDER_MARKS = [
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
  [UTF8, 'efbbbf'],
];
const WIDE_SAMPLE_BYTES = 4096;
/** Stands for what could not be decoded. It is never valid UTF-8, so the record that holds it is refused. */
const UNDECODABLE = Buffer.of(0xff);

export const loadIconv = async () => (await import('iconv-lite')).default;

export const markedEncoding = (head: Buffer): string | undefined =>
  BYTE_ORDER_MARKS.find(([, mark]) => head.toString('hex', 0, 4).startsWith(mark))?.[0];

/** Recognises UTF-16 and UTF-32 with no mark, by where the zero bytes of ASCII characters fall. */
export function wideEncoding(head: Buffer): string | undefined {
  const length = Math.min(head.length, WIDE_SAMPLE_BYTES);
  const zeros = [0, 0, 0, 0];
  for (let at = 0; at < length; at++) if (head[at] === 0) zeros[at % 4]++;
  const [a, b, c, d] = zeros.map((count) => count / Math.max(1, length >> 2));
  if (d >= 1 && c > 0.8 && a < 0.2) return 'utf-32le';
  if (a >= 1 && b > 0.8 && d < 0.2) return 'utf-32be';
  if (zeros[0] + zeros[1] + zeros[2] + zeros[3] < 2) return undefined;
  // A stray NUL in ordinary text is not enough: a line end must be two bytes wide too, unless most bytes pair up.
  const holds = (...pair: number[]) => head.subarray(0, length).includes(Buffer.from(pair));
  if (b + d > 0.1 && b + d > 8 * (a + c) && (b + d > 1 || holds(0x0a, 0))) return 'utf-16le';
  if (a + c > 0.1 && a + c > 8 * (b + d) && (a + c > 1 || holds(0, 0x0a))) return 'utf-16be';
  return undefined;
}

/** The name under which a job's `encoding` is decoded and reported. */
export async function namedEncoding(setting: string, head: Buffer): Promise<string> {
  const name = setting.toLowerCase();
  if (/^utf[-_]?8([-_]?(sig|bom))?$/.test(name)) return UTF8;
  const wide = /^utf[-_]?(16|32)[-_]?(le|be)?$/.exec(name);
  if (wide) return `utf-${wide[1]}${wide[2] ?? wideEncoding(head)?.slice(-2) ?? 'le'}`;
  if ((await loadIconv()).encodingExists(name) && !/^(hex|base64)$/.test(name)) return name;
  throw new UsageError(`encoding "${setting}" is not known; use a name such as utf-8, utf-16le or windows-1252`);
}

/** A byte order mark stays, as that of UTF-8. */
export function toUtf8(encoding: string, chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  return encoding === UTF8 ? chunks : transcode(encoding, chunks);
}

async function* transcode(encoding: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const decoder = (await loadIconv()).getDecoder(encoding, { stripBOM: false });
  const isWide = /^utf-(16|32)/.test(encoding);
  const undecodable = encoding.startsWith('utf-16') ? /\p{Cs}/u : /[\p{Cs}\ufffd]/u;
  const encode = (text: string): Buffer => {
    if (!undecodable.test(text)) return Buffer.from(text);
    return Buffer.concat(text.split(undecodable).flatMap((part) => [UNDECODABLE, Buffer.from(part)])).subarray(1);
  };
  let size = 0;
  let held = '';
  for await (const chunk of chunks) {
    size += chunk.length;
    const text = held + decoder.write(chunk);
    // The other half of a surrogate pair may be in the next chunk.
    held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    yield encode(held ? text.slice(0, -1) : text);
  }
  yield encode(held + (decoder.end() ?? ''));
  if (isWide && size % Number(encoding.includes('32') ? 4 : 2) !== 0) yield UNDECODABLE;
}
