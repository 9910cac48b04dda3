import type { Context } from 'aws-lambda';

const MAX_MARGIN_MS = 20_000;

/** Leaves time to roll back, record the error and answer before Lambda ends the process. */
export function deadlineOf(context: Context): number {
  const remaining = context.getRemainingTimeInMillis();
  return Date.now() + remaining - Math.min(MAX_MARGIN_MS, remaining / 5);
}
