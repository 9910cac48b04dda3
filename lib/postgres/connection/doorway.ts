import pLimit, { type LimitFunction } from 'p-limit';

/** Fewer than the smallest headroom. */
const NEWCOMERS_AT_ONCE = 2;
/** A connection that hangs does not hold up the others for longer. */
const LONGEST_TURN_MS = 2_000;

const doorways = new Map<string, LimitFunction>();

/**
 * A connection learns whether the budget has room only once it is open, so the loads of one process take turns to open
 * theirs. Answers with the function that ends the turn.
 */
export function awaitTurn(server: string): Promise<() => void> {
  const doorway = doorways.get(server) ?? pLimit(NEWCOMERS_AT_ONCE);
  doorways.set(server, doorway);
  return new Promise((begin) => {
    void doorway(
      () =>
        new Promise<void>((end) => {
          const timer = setTimeout(end, LONGEST_TURN_MS);
          begin(() => {
            clearTimeout(timer);
            end();
          });
        }),
    );
  });
}
