// What the three generators share.

/** The same numbers on every run: a function that gives one between its two bounds. */
export function seeded(seed) {
  return (low = 0, high = 1) => {
    seed = (seed * 48271) % 2147483647;
    return low + ((high - low) * seed) / 2147483647;
  };
}

/** Each hour of two weeks, with the sun's strength from 0 to 1. */
export const HOURS = Array.from({ length: 14 * 24 }, (_, index) => ({
  time: new Date(Date.UTC(2025, 5, 1, index)).toISOString().replace('.000', ''),
  sun: Math.max(0, Math.sin((((index % 24) - 6) * Math.PI) / 13)),
}));

export function printCsv(rows) {
  console.log([Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => cells.join(',')).join('\n'));
}
