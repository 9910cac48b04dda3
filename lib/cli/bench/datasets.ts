import { MIB } from '../../job/units';

/** A generated workload. The same size always gives the same bytes. */
export interface Dataset {
  /** The body of its CREATE TABLE. */
  readonly columns: string;
  csv(rows: number): Iterable<Buffer>;
}

type Random = () => number;

/** A prime, so that stepping by it visits every id once, in scattered order. */
const STRIDE = 1_000_003;
const SITES = ['Alder Flat', 'Birch Ridge', 'Cedar Plain', 'Dune Creek', 'Elm Hollow', 'Föhn Valley'];
const WORDS =
  'meter cloud grid output steady inverter panel dust Föhn repair window crew signal drift logged and the of'.split(
    ' ',
  );
const WIDE_GROUPS = 20;

const below = (random: Random, limit: number) => Math.floor(random() * limit);
const someHour = (random: Random) => new Date(Date.UTC(2024, 0, 1) + below(random, 17_880) * 3_600_000).toISOString();

function dataset(columns: readonly string[], valuesOf: (index: number, random: Random) => unknown[]): Dataset {
  const all = ['id bigint primary key', ...columns];
  return {
    columns: all.join(', '),
    *csv(rows) {
      let state = 1;
      const random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
      let text = `${all.map((column) => column.split(' ')[0])}\n`;
      for (let index = 0; index < rows; index++) {
        text += `${((index * STRIDE) % rows) + 1},${valuesOf(index, random)}\n`;
        if (text.length < MIB) continue;
        yield Buffer.from(text);
        text = '';
      }
      yield Buffer.from(text);
    },
  };
}

function noteOf(index: number, random: Random): string {
  if (index % 500 === 7) return '"meter swapped\nsee ""log"", page 2"';
  if (index % 50 === 3) return '"cloud, then clear"';
  return index % 5 === 0 ? '' : `reading ${below(random, 1e9).toString(36)} accepted`;
}

/** The reference workload: hourly energy readings of about 97 bytes. */
const readings = dataset(
  [
    ...['facility_code text not null', 'facility_name text', 'date_hour timestamptz not null', 'day date'],
    ...[
      'energy_mwh numeric(10, 3)',
      'radiation double precision',
      'samples integer',
      'is_estimate boolean',
      'note text',
    ],
  ],
  (index, random) => {
    const [site, at, note] = [below(random, SITES.length), someHour(random), noteOf(index, random)];
    const measures = [(random() * 150).toFixed(3), (random() * 1100).toFixed(2), below(random, 60), random() < 0.1];
    return [`SF${site}`, SITES[site], `${at.slice(0, 19)}Z`, at.slice(0, 10), ...measures, note];
  },
);

const wide = dataset(
  Array.from({ length: WIDE_GROUPS }, (_, n) => [
    `count_${n} integer`,
    `price_${n} numeric(12, 2)`,
    `ratio_${n} double precision`,
    `day_${n} date`,
    `code_${n} text`,
  ]).flat(),
  (_, random) => {
    const day = someHour(random).slice(0, 10);
    return Array.from({ length: WIDE_GROUPS }, () => [
      below(random, 1e6),
      (random() * 1e4).toFixed(2),
      random().toFixed(6),
      day,
      `K${below(random, 999)}`,
    ]);
  },
);

const text = dataset(['title text', 'body text'], (_, random) => {
  const words = (count: number) => Array.from({ length: count }, () => WORDS[below(random, WORDS.length)]).join(' ');
  return [words(6), `"${words(50)}, ""${words(3)}""\n${words(20 + below(random, 120))}"`];
});

export const DATASETS = { readings, wide, text };
