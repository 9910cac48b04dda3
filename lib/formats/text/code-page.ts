import { isAscii, isUtf8 } from 'node:buffer';
import { SourceError } from '../../job/errors';
import { loadIconv, UTF8 } from './encoding';

const WESTERN = 'windows-1252';
const SUGGESTIONS = [WESTERN, 'windows-1250', 'windows-1251', 'macintosh', 'cp850', 'shift_jis', 'gbk'];
const MAX_WORDS = 5000;
const MAX_WORD_BYTES = 200;
/** The share of odd words that a Western file may have: brand names, old damage. */
const ODD_SHARE = 0.1;

/** The accented letters of each Western language. A word takes its letters from one of them. */
const ALPHABETS = ['àâæçéèêëîïôœùûüÿ', 'äöüßé', 'áéíóúüñ', 'áàâãçéêíóôõúü', 'àèéìíòóù', 'àçèéíïòóúü', 'æøåéóô', 'åäöéšž', 'áéíóúýþæöð']; // prettier-ignore
/** What Western text hardly ever holds, and other code pages turn into when they are read as Western. */
const ODD_SPELLINGS = [
  /[\ufffd¤¦¨¯¸ƒˆ˜‡¬]/,
  /[À-ÖØ-öø-ÿ]{4}|^[À-ÖØ-öø-ÿ]{3}$|^[ÿþýðÐÞÝŸŽžŠšœŒ]+$/,
  /\p{Ll}[À-ÖØ-ÞŠŒŽŸ]/u,
  /\p{L}[¡¢£¥§©«±¶¹³²¼½¾¿÷‚„†‰‹›“”•]+\p{Ll}|\p{L}[¡¿‚„¹¾¥£]|[³¹¼¾]\p{Ll}{2}|^[£¥]\p{Ll}{2}/u,
  // Turkish, Czech and Polish, whose letters fall on Icelandic, Italian and Spanish ones.
  /ý$|ý.*ý|.þ$|[aeiouý]þ[^aeiouáéíóúöæ]|^Ý|ÿ$|ì\p{L}|^[èÈ]\p{L}[^aeiou]*[aiou]|è[aiouáí]|ù\p{L}|ñ[^aeiouáéíóú]|ñ$|œ[^ui]/u,
  // Hungarian, Romanian, and the Macintosh.
  /õ(?!e)|\p{L}º\p{Ll}|[^\P{L}aeiouäö]š[^aeiou]/u,
];

/** Code pages of other scripts. Text in one has only that script's words, and its commonest letters in this share. */
const SCRIPTS = [
  ...['windows-1251', 'koi8-r', 'cp866'].map((page) => ({
    page,
    word: /^[«“„]?([А-ЯЁІЇЄҐ]?[а-яёіїєґ’]+|[А-ЯЁІЇЄҐ]+)?[»”“№…–—\s]*$/,
    common: /[оеаинтсрвл]/gi,
    share: 0.55,
  })),
  { page: 'windows-1253', word: /^([Ά-Ω]?[ά-ώ]+|[Ά-Ω]+)$/, common: /[αάοόεέιίτνσςρη]/gi, share: 0.6 },
  { page: 'shift_jis', word: /^[^\ufffd]*\ufffd?$/, common: /[ぁ-ヶ]/g, share: 0.25 },
];
/** With fewer letters than this, their shares are chance. */
const TELLING_LETTERS = 60;

function fitsScript(words: readonly string[], { word, common, share }: (typeof SCRIPTS)[number]): boolean {
  const letters = words.join('').replace(/[ -~]/g, '');
  return (
    letters.length >= TELLING_LETTERS &&
    words.filter((one) => !word.test(one)).length <= words.length * ODD_SHARE &&
    (letters.match(common)?.length ?? 0) >= letters.length * share
  );
}

function looksWestern(word: string): boolean {
  const accented = [...word.toLowerCase().replace(/[^à-öø-ÿßœšž]/g, '')];
  return (
    ALPHABETS.some((alphabet) => accented.every((letter) => alphabet.includes(letter))) &&
    !ODD_SPELLINGS.some((spelling) => spelling.test(word))
  );
}

const isWordByte = (byte: number): boolean => byte >= 0x80 || ((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a);

/** Decides between UTF-8 and a legacy code page from the words that are not ASCII. */
export class CodePageSurvey {
  private utf8Words = 0;
  private otherWords = 0;
  private readonly examples = new Set<string>();
  private held: Buffer = Buffer.alloc(0);

  get isAllAscii(): boolean {
    return this.utf8Words + this.otherWords === 0;
  }

  /** A word that the chunk ends in waits for the next chunk, unless `isLast`. */
  add(chunk: Buffer, isLast: boolean): void {
    const text = this.held.length > 0 ? Buffer.concat([this.held, chunk]) : chunk;
    let end = text.length;
    if (!isLast) {
      while (end > 0 && text.length - end < MAX_WORD_BYTES && isWordByte(text[end - 1])) end--;
      while (end > 0 && text.length - end < MAX_WORD_BYTES + 3 && (text[end] & 0xc0) === 0x80) end--;
    }
    this.held = text.subarray(end);
    if (!isAscii(text.subarray(0, end))) this.addWords(text.subarray(0, end));
  }

  async decide(name: string): Promise<string> {
    // Other encodings seldom form valid UTF-8 by chance, so such a file is UTF-8 with some damaged rows.
    if (this.utf8Words >= this.otherWords / 2) return UTF8;
    const iconv = await loadIconv();
    const words = [...this.examples].map((word) => Buffer.from(word, 'latin1'));
    const odd = words.filter((word) => !looksWestern(iconv.decode(word, WESTERN)));
    // A mixture of the two has no right reading. As UTF-8 its other rows are refused, not garbled.
    if (odd.length <= words.length * ODD_SHARE) return this.utf8Words === 0 ? WESTERN : UTF8;
    const fitting = SCRIPTS.filter((script) =>
      fitsScript(
        words.map((word) => iconv.decode(word, script.page)),
        script,
      ),
    );
    if (fitting.length === 1) return fitting[0].page;
    const example = odd.find((word) => word.length > 3) ?? odd[0];
    const readings = SUGGESTIONS.map((page) => `${JSON.stringify(iconv.decode(example, page))} in ${page}`);
    throw new SourceError(
      `${name} is not valid UTF-8, and its code page is not certain: one word reads ${readings.join(', ')}. ` +
        'Set encoding to the right one, or to utf-8 to treat such rows as bad',
    );
  }

  private addWords(text: Buffer): void {
    const isValid = isUtf8(text);
    for (let at = 0; at < text.length; at++) {
      if (text[at] < 0x80) continue;
      let start = at;
      while (start > 0 && isWordByte(text[start - 1])) start--;
      while (at < text.length && isWordByte(text[at])) at++;
      if (isValid || isUtf8(text.subarray(start, at))) {
        this.utf8Words++;
      } else {
        this.otherWords++;
        const end = Math.min(at, start + MAX_WORD_BYTES);
        if (this.examples.size < MAX_WORDS) this.examples.add(text.toString('latin1', start, end));
      }
    }
  }
}
