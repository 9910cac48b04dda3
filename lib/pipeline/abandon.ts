import { BusyError, isOwnErrorName } from '../job/errors';
import type { Job } from '../job/job';
import type { Report, ReportedError } from '../job/report';
import type { Client } from '../postgres/database';
import { loadOfRun, markFailed, readLoad, staleLoads } from '../postgres/ledger/loads';
import { takeLock, tryLock } from '../postgres/ledger/locks';
import { hasLedger } from '../postgres/ledger/migrations';
import { readPieces } from '../postgres/ledger/pieces';
import { deleteRejects } from '../postgres/ledger/rejects';
import { dropWorkTableSql, workTable } from '../postgres/staging';
import { unrecordedRetries } from './accounting';
import type { Engine } from './engine';
import { type Load, type LoadPlan, workFolderOf } from './load-plan';
import { reportOf, unrecordedReport } from './publishing/summary';

export interface Abandonment {
  readonly runId: string;
  readonly job: Job;
  readonly jobName?: string;
  readonly error: ReportedError;
  /** Leaves the load open, with its finished chunks, for the next run to carry on. */
  readonly resumable?: boolean;
}

/** Far longer than any retry waits, so that only a load with no driver is this quiet. */
const STALE_SECONDS = 6 * 3600;

/** The caller holds the load's lock, so no worker is writing, and any later one finds it closed. */
async function close(engine: Engine, client: Client, { id, plan }: Load, error: ReportedError): Promise<void> {
  await markFailed(client, id, error);
  await client.query(dropWorkTableSql(workTable('stage', id)));
  await deleteRejects(client, id);
  // Committed chunks stay in the table, so the rest must stay loadable.
  if (plan.route !== 'chunk') await engine.store.removeFolder(workFolderOf(engine, id)).catch(() => {});
}

async function closeRun(
  engine: Engine,
  client: Client,
  { runId, error, resumable }: Abandonment,
): Promise<Report | undefined> {
  const loadId = (await hasLedger(client)) ? await loadOfRun(client, runId) : undefined;
  if (!loadId) return undefined;
  if (!resumable) await takeLock(client, { kind: 'load', name: loadId }, engine.database.settings);
  const load = await readLoad<LoadPlan>(client, loadId);
  // Step Functions reports only that a Map failed; the worker has left the reason in the ledger.
  const real = isOwnErrorName(error.name) && load.status !== 'failed' ? error : (load.error ?? error);
  if (load.status === 'open' && !resumable) await close(engine, client, load, real);
  const { outcome } = load;
  const isWhole =
    load.status === 'loaded' && (load.rejectsFolder || (outcome && 'read' in outcome && !outcome.rejected));
  const unwritten = {
    name: real.name,
    message: `the rows are loaded, but the bad rows are still only in the ledger; repeat the load to write them out: ${real.message}`,
  };
  const shown = isWhole ? undefined : load.status === 'loaded' ? unwritten : real;
  return reportOf(
    { ...load, retries: load.retries + unrecordedRetries(engine) },
    await readPieces(client, loadId),
    runId,
    shown,
  );
}

/** Records why a run failed and drops its staging. If the load did commit, the report says so. */
export async function abandon(engine: Engine, abandonment: Abandonment): Promise<Report> {
  const { job, jobName, error, resumable } = abandonment;
  const { database } = engine;
  const work = (client: Client) => closeRun(engine, client, abandonment);
  // A run that is out of attempts does not wait for a second series of them.
  const recorded = await (resumable ? database.attempt(work, { seat: false }) : database.transaction(work)).catch(
    (failure: unknown) => {
      if (failure instanceof BusyError) throw failure;
    },
  );
  const report = recorded ?? unrecordedReport(job, jobName, unrecordedRetries(engine), error);
  engine.observe({ type: 'load', report });
  return report;
}

/** Closes the loads that nobody drives any more, and answers with their number. */
export async function sweep(engine: Engine, staleSeconds = STALE_SECONDS): Promise<number> {
  const { database } = engine;
  const error = { name: 'TargetError', message: 'the load was interrupted and never taken up again' };
  let swept = 0;
  for (const loadId of await database.transaction(async (client) =>
    (await hasLedger(client)) ? staleLoads(client, staleSeconds) : [],
  )) {
    swept += await database.transaction(async (client) => {
      if (!(await tryLock(client, { kind: 'load', name: loadId }, {}))) return 0;
      const load = await readLoad<LoadPlan>(client, loadId);
      if (load.status !== 'open') return 0;
      await close(engine, client, load, load.error ?? error);
      return 1;
    });
  }
  return swept;
}
