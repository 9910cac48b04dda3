import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import { parseExportJob, type ExportJob, type ExportReport } from '../../job/export-job';
import { reported } from '../accounting';
import type { Engine } from '../engine';
import { localEngine, type ConnectionOptions, type LocalEvent } from '../local/engine';
import { abandonExport, exportPart, finishExport, planExport } from '.';
import { exportIdOf, ExportState, type ExportRequest } from './state';

export interface ExportOptions extends ExportJob, ConnectionOptions {
  /** For the export's plan. @default - PGSLUICE_WORK_FOLDER, else the temporary folder */
  readonly workFolder?: string;
}

/** After a failure no new part starts. Those under way end first, so that the clean-up finds their files. */
async function exportParts(engine: Engine, request: ExportRequest, parts: readonly number[], workers: number) {
  const limit = pLimit(workers);
  const failures: unknown[] = [];
  async function run(part: number): Promise<void> {
    if (failures.length === 0) await exportPart(engine, request, part).catch((error: unknown) => failures.push(error));
  }
  await Promise.all(parts.map((part) => limit(run, part)));
  if (failures.length > 0) throw failures[0];
}

/** Takes an export through its steps in this process, as the state machine does through Lambdas. */
async function drive(engine: Engine, request: ExportRequest): Promise<ExportReport> {
  try {
    let step = await planExport(engine, request);
    while (step.next === 'export') {
      await exportParts(engine, request, step.parts, step.workers);
      step = await finishExport(engine, request);
    }
    return step.report;
  } catch (error) {
    return abandonExport(engine, request, reported(error));
  }
}

export async function exportLocally(
  { db, secret, workFolder, ...fields }: ExportOptions,
  { jobName, observe }: { jobName?: string; observe?: (event: LocalEvent) => void } = {},
): Promise<ExportReport> {
  const request = { job: parseExportJob(fields, jobName), jobName, runId: randomUUID() };
  const engine = localEngine({ db, secret, workFolder, settings: request.job }, observe);
  try {
    return await drive(engine, request);
  } finally {
    await Promise.allSettled([engine.database.close(), new ExportState(engine, exportIdOf(request)).remove()]);
  }
}

/**
 * Writes a table or a query, as of one moment, to a folder of Parquet or CSV files. An export that fails, or options
 * that are wrong, reject with an error whose `name` says what kind of fault it was.
 */
export async function exportTable(options: ExportOptions): Promise<ExportReport> {
  const report = await exportLocally(options);
  if (report.error) throw Object.assign(new Error(report.error.message), { name: report.error.name, report });
  return report;
}
