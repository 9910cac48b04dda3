import { formatCount, formatSize, plural } from '../../job/units';
import { columns } from '../terminal';
import type { ChunkCounts, Run } from './executions';

const statusOf = ({ status, report }: Run) =>
  (status === 'SUCCEEDED' && report?.status) || status.toLowerCase().replaceAll('_', '-');

export function progressOf({ kind }: Run, { done, total }: ChunkCounts): string {
  if (total === 0) return 'planning';
  const counts = `${formatCount(done)} of ${plural(total, kind === 'load' ? 'chunk' : 'part')}`;
  return done < total ? counts : `${counts}; finishing`;
}

function figuresOf({ report }: Run): [string, string | undefined][] {
  if (!report) return [];
  const speed = `${report.method}, ${formatSize(report.bytes)}, ${formatCount(report.rowsPerSecond)} rows a second`;
  const how: [string, string | undefined][] =
    report.status === 'failed'
      ? []
      : [
          ['Method', speed],
          ['Why', report.reasons.join('\n')],
        ];
  if ('exportId' in report) {
    return [['To', report.to], ['Rows', `${formatCount(report.rows)} in ${plural(report.files, 'file')}`], ...how];
  }
  const rows = Object.entries(report.rows).map(([name, count]) => `${formatCount(count)} ${name}`);
  return [['Table', report.table], ['Rows', rows.join(', ')], ...how, ['Rejects', report.rejects]];
}

export function describeRun(run: Run, counts?: ChunkCounts): string {
  const fields: [string, string | undefined][] = [
    ['Execution', run.name],
    ['Status', counts ? `${statusOf(run)}: ${progressOf(run, counts)}` : statusOf(run)],
    ['Job', run.input.job],
    ['Source', run.input.source],
    ['Started', `${run.startedAt}, ${run.seconds} s`],
    ...figuresOf(run),
    ['Error', run.error && `${run.error.name}: ${run.error.message}`],
    ['Console', run.consoleUrl],
  ];
  const linesOf = ([label, value]: (typeof fields)[number]) =>
    value
      ? String(value)
          .split('\n')
          .map((line, index) => [index ? '' : label, line])
      : [];
  return columns(fields.flatMap(linesOf));
}

export function listRuns(runs: Run[]): string {
  if (runs.length === 0) return 'No executions.';
  const rowsOf = ({ report }: Run) =>
    report ? formatCount('exportId' in report ? report.rows : report.rows.written) : '';
  const targetOf = ({ input, report }: Run) => String((report && 'to' in report ? report.to : input.source) ?? '');
  return columns([
    ['EXECUTION', 'STATUS', 'STARTED', 'SECONDS', 'ROWS', runs[0].kind === 'load' ? 'SOURCE' : 'TO'],
    ...runs.map((run) => [
      run.name,
      statusOf(run),
      `${run.startedAt.slice(0, 19)}Z`,
      String(run.seconds),
      rowsOf(run),
      targetOf(run),
    ]),
  ]);
}
