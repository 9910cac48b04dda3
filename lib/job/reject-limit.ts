/** The larger of a count and a share applies; a job sets only one of them. */
export interface RejectLimit {
  readonly rows: number;
  readonly percent: number;
}

export function parseRejectLimit(limit: number | string = 0): RejectLimit | undefined {
  const text = String(limit).trim();
  if (/^\d+$/.test(text)) return { rows: Number(text), percent: 0 };
  const percent = /^\d*\.?\d+ ?%$/.test(text) ? parseFloat(text) : NaN;
  return percent <= 100 ? { rows: 0, percent } : undefined;
}

/** How many of `rowsRead` may be rejected. With the total still unknown, a share allows any number. */
export function rejectsAllowed(limit: number | string | undefined, rowsRead = Infinity): number {
  const { rows, percent } = parseRejectLimit(limit) ?? { rows: 0, percent: 0 };
  // The epsilon keeps 0.29% of 10,000 at 29.
  return percent > 0 ? Math.floor((rowsRead * percent) / 100 + 1e-7) : rows;
}
