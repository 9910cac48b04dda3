import { BusyError, messageOf } from '../job/errors';
import type { ReportedError } from '../job/report';
import type { Database } from '../postgres/database';
import { addRetries } from '../postgres/ledger/loads';
import type { Engine } from './engine';

export const reported = (error: unknown): ReportedError => ({
  name: error instanceof Error ? error.name : 'Error',
  message: messageOf(error),
});

/** For the library, whose callers expect a failure to throw. The error carries the report. */
export function unlessFailed<T extends { readonly error?: ReportedError }>(report: T): T {
  if (report.error) throw Object.assign(new Error(report.error.message), { name: report.error.name, report });
  return report;
}

const recorded = new WeakMap<Database, number>();

export const unrecordedRetries = ({ database }: Engine): number => database.retries - (recorded.get(database) ?? 0);

/**
 * Adds the retries so far to the load's record, with the error if there is one: a failed Map does not pass on the error
 * of its child. The database may be the very thing that failed, so this tries once and never throws.
 */
export async function recordRetries(engine: Engine, loadId: string, error?: unknown): Promise<void> {
  const retries = unrecordedRetries(engine);
  if (error instanceof BusyError || (!retries && !error)) return;
  recorded.set(engine.database, engine.database.retries);
  await engine.database
    .attempt((client) => addRetries(client, loadId, retries, error ? reported(error) : undefined), { seat: false })
    .catch(() => recorded.set(engine.database, engine.database.retries - retries));
}

export async function accounted<T>(engine: Engine, loadId: string, step: () => Promise<T>): Promise<T> {
  const result = await step().catch(async (error: unknown) => {
    await recordRetries(engine, loadId, error);
    throw error;
  });
  await recordRetries(engine, loadId);
  return result;
}
