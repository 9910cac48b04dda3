import type { PieceRecord } from '../postgres/ledger/pieces';
import type { Step } from './engine';
import type { LoadPlan } from './load-plan';

/** Keeps a Map's input and output far inside the 256 KiB of a state. Publishing hands out the rest in further rounds. */
const CHUNKS_PER_ROUND = 5_000;
const LONGEST_WAIT_SECONDS = 60;

/** The step that loads these pieces. With none, it goes straight on to publishing. */
export function loadStep(loadId: string, { workers }: LoadPlan, pieces: readonly PieceRecord[]): Step {
  const chunks = [...new Set(pieces.map((piece) => piece.chunk))].slice(0, CHUNKS_PER_ROUND);
  return chunks.length
    ? { next: 'load', loadId, chunks, workers: Math.min(workers, chunks.length) }
    : { next: 'wait', loadId, seconds: 0 };
}

/** Polls thin out as a load ages, so that a publish of many hours stays inside the history limit. */
export const waitStep = (loadId: string, ageSeconds: number): Step => ({
  next: 'wait',
  loadId,
  seconds: Math.min(LONGEST_WAIT_SECONDS, Math.max(1, Math.floor(ageSeconds / 10))),
});
