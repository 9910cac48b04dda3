import type { Partition } from '../../job/datasets';
import type { Job } from '../../job/job';
import { rejectsAllowed } from '../../job/reject-limit';
import type { TableName } from '../../job/table-name';
import type { Table } from '../catalog/table';
import { type PlaceRange } from '../ledger/rejects';
import { dollarQuoted, literal, relation } from '../quote';
import { dropWorkTableSql, type Input, stagedName, workTable } from '../staging';
import { checkLimit, GAVE_UP, orElse, READ_FAULT, setAside, walk, WITHIN_STRETCH } from './bad-rows';
import { type Field, fieldsNamed, inTable, matches, type Rows, stagedList } from './rows';
import { constraintScreens, nullScreen } from './screens';
import type { Shape } from './shape';
import { shapingSql } from './shaping';
import { Statements } from './statements';
import { keyOf, outputsOf } from './target';
import { advanceSequencesSql, ANALYZE_FROM_ROWS, analyzeSql } from './upkeep';

/** Neighbouring files with the same columns. Runs are merged in order, each as a load of its own would be. */
export interface Run extends PlaceRange {
  /** The inputs that these files lack. */
  readonly missing: readonly string[];
}

export interface Merge {
  readonly job: Job;
  readonly loadId: string;
  /** Set when one chunk is merged by itself. */
  readonly chunk?: number;
  readonly table: Table;
  readonly setupSql: readonly string[];
  readonly inputs: readonly Input[];
  readonly shape: Shape;
  readonly runs: readonly Run[];
  /** The source's partitions, by the table's column names. */
  readonly partitions: readonly Partition[];
  /** What the ledger says the workers staged and set aside. */
  readonly staged: number;
  readonly rejected: number;
}

const counted = (statement: string, counter: string) =>
  `${statement};\nget diagnostics tally.n = row_count;\ntally.${counter} := tally.${counter} + tally.n;`;

/** Enough for the planner to size its hash tables, and far quicker than the default. */
const quickAnalyze = (table: string) =>
  `set local default_statistics_target = 5;\nanalyze ${table};\nset local default_statistics_target to default;`;

/**
 * Everything from the stage to the table as one block of PL/pgSQL, so that it can finish in the database after its
 * Lambda has gone.
 */
export class MergeScript {
  /** The statements that do the work when no row is bad, for a dry run to show. */
  readonly mainStatements: string[] = [];
  private readonly body: string;

  constructor(private readonly merge: Merge) {
    const { job, loadId, table, inputs, shape, runs, staged } = merge;
    const outputs = outputsOf(job, table, inputs, shape.computed);
    const [stage, shaped] = [this.workTable('stage'), this.workTable('shaped')];
    const shaping = shape.steps.length ? shapingSql({ job, loadId, shape, outputs, stage, shaped }) : undefined;
    if (shaping) this.mainStatements.push(shaping.main);
    const fieldsOf = (missing: readonly string[]): Field[] =>
      outputs.flatMap(({ column, source }, index) =>
        missing.includes(source) && !shape.computed.includes(source)
          ? []
          : { column, staged: stagedName(shaping ? index : inputs.findIndex((input) => input.name === source)) },
      );
    const all = { from: relation(shaping ? shaped : stage), where: 'true', fields: fieldsOf([]) };
    const rowsOf = ({ from, to, missing }: Run) =>
      runs.length > 1
        ? { from: all.from, where: `s.place >= ${from} and s.place < ${to}`, fields: fieldsOf(missing) }
        : { ...all, fields: fieldsOf(missing) };

    this.body = [
      `if (select count(*) from ${relation(stage)}) <> ${staged} then raise sqlstate '${GAVE_UP.stagingLost}'; end if;`,
      checkLimit(loadId),
      ...merge.setupSql,
      ...(shaping ? [quickAnalyze(relation(stage)), shaping.script] : []),
      quickAnalyze(all.from),
      job.mode === 'replace' ? this.clearing(all) : '',
      ...runs.map((run) => this.merging(rowsOf(run))),
      job.mode === 'replace' && !job.allowEmpty && job.replaceScope !== 'partitions'
        ? `if tally.written + tally.unchanged = 0 then raise sqlstate '${GAVE_UP.noRows}'; end if;`
        : '',
      'set constraints all immediate;',
      advanceSequencesSql(
        table,
        outputs.map((output) => output.column),
      ),
      merge.chunk === undefined
        ? `if tally.written >= ${ANALYZE_FROM_ROWS} then null; ${analyzeSql(table)} end if;`
        : '',
      ...[stage, shaped].map(dropWorkTableSql),
    ].join('\n');
  }

  /** `onSuccess` and `onFailure` are given SQL for the outcome. A failure leaves the table and the stage as they were. */
  sql(onSuccess: (outcome: string) => string, onFailure: (outcome: string) => string): string {
    const { job, staged, rejected } = this.merge;
    const read = staged + rejected;
    const counts = `jsonb_build_object('read', ${read}, 'written', tally.written, 'unchanged', tally.unchanged,
      'rejected', tally.rejected, 'deleted', tally.deleted, 'quality', tally.quality)`;
    const failure = `jsonb_build_object('failure', jsonb_build_object('code', sqlstate, 'message', tally.reason,
      'rejected', tally.rejected, 'rejects', tally.rejects))`;
    return `do ${dollarQuoted(`#variable_conflict use_column
<<tally>>
declare
  allowed bigint := ${rejectsAllowed(job.maxRejects, read)};
  rejected bigint := ${rejected};
  written bigint := 0; unchanged bigint := 0; deleted bigint := 0;
  n bigint; kept bigint; removed bigint; low bigint; high bigint; stretch bigint;
  blamed text; reason text; detail text; quality jsonb; rejects jsonb;
begin
${this.body}
${onSuccess(counts)}
exception
  when transaction_rollback or insufficient_resources or lock_not_available or read_only_sql_transaction then raise;
  when others or query_canceled then
    ${READ_FAULT}
    ${onFailure(failure)}
end`)}`;
  }

  private workTable(purpose: string): TableName {
    return workTable(purpose, this.merge.loadId, this.merge.chunk);
  }

  private main(statement: string): string {
    this.mainStatements.push(`${statement};`);
    return statement;
  }

  /** DELETE and not TRUNCATE, so that readers go on seeing the old rows, with no wait, until the commit. */
  private clearing(rows: Rows): string {
    const { job, table, partitions } = this.merge;
    const conditions = ['true'];
    if (job.replaceScope === 'partitions') {
      const names = Object.keys(partitions[0] ?? {});
      const fields = fieldsNamed(rows, names) ?? [];
      const valuesOf = (partition: Partition) =>
        fields.map(({ column }) => `${literal(partition[column.name])}::${column.type.unlimited}`);
      const emptyOnes = job.allowEmpty
        ? ` union values ${partitions.map((partition) => `(${valuesOf(partition).join(', ')})`).join(', ')}`
        : '';
      const present = `select distinct ${stagedList(fields)} from ${rows.from} s${emptyOnes}`;
      conditions.push(
        fields.length ? `exists (select from (${present}) s where ${matches(fields, inTable, true)})` : 'false',
      );
    }
    const key = keyOf(job, table);
    const keyFields = key && fieldsNamed(rows, key.columns);
    if (keyFields)
      conditions.push(
        `not exists (select from ${rows.from} s where ${matches(keyFields, inTable, key.nullsAreEqual)})`,
      );
    return `${this.main(`delete from ${relation(table)} t where ${conditions.join(' and ')}`)};`;
  }

  private merging(rows: Rows): string {
    const { job, loadId, table } = this.merge;
    const key = keyOf(job, table);
    const statements = new Statements(job, table, rows, key);
    if (!key) return this.writing(statements, rows, false);

    const [winners, changes] = [this.workTable('winners'), this.workTable('changes')];
    const keyFields = key.nullsAreEqual ? [] : (fieldsNamed(rows, key.columns) ?? []);
    // Workers refuse an empty key themselves, unless expressions come between the file and the table.
    const emptyKeys = this.merge.shape.steps.length ? nullScreen(keyFields, 'a key cannot be NULL') : [];
    return [
      ...emptyKeys.map((screen) => setAside(loadId, rows, screen)),
      `${this.main(`create unlogged table ${relation(winners)} as ${statements.winners()}`)};`,
      `get diagnostics tally.n = row_count;`,
      `if tally.n > 0 then ${quickAnalyze(relation(winners))}\n${this.main(statements.deleteLosers(relation(winners)))}; end if;`,
      `${this.main(`create unlogged table ${relation(changes)} as ${statements.changes()}`)};`,
      `get diagnostics tally.n = row_count;`,
      `tally.unchanged := tally.unchanged + (select count(*) from ${rows.from} s where ${rows.where}) - tally.n;`,
      quickAnalyze(relation(changes)),
      this.writing(statements, { from: relation(changes), where: 'true', fields: rows.fields }, true),
      ...[winners, changes].map(dropWorkTableSql),
    ].join('\n');
  }

  /** All rows at once; failing that, again after the screens; failing that, a stretch at a time. */
  private writing(statements: Statements, rows: Rows, byKey: boolean): string {
    const { job, loadId, table } = this.merge;
    const write = (some: Rows, note: (statement: string) => string = (statement) => statement) => {
      const update = byKey ? statements.update(some) : undefined;
      return [
        // A variable keeps its value when its block is undone, so the totals move last.
        'tally.kept := 0; tally.removed := 0;',
        job.deleteWhen ? counted(note(statements.deleteMarked(some)), 'removed') : '',
        update ? counted(note(update), 'kept') : '',
        counted(note(statements.insert(some)), 'kept'),
        'set constraints all immediate; set constraints all deferred;',
        'tally.written := tally.written + tally.kept + tally.removed; tally.deleted := tally.deleted + tally.removed;',
      ].join('\n');
    };
    const toWrite = job.deleteWhen ? { ...rows, where: `${rows.where} and not s.deletes` } : rows;
    const screens = constraintScreens(table, toWrite, !byKey).map((screen) =>
      orElse(setAside(loadId, toWrite, screen), 'null;'),
    );
    const rowByRow = walk(loadId, rows, write({ ...rows, where: WITHIN_STRETCH }), READ_FAULT);
    const afterScreens = screens.length ? [...screens, orElse(write(rows), rowByRow)].join('\n') : rowByRow;
    return orElse(
      write(rows, (statement) => this.main(statement)),
      afterScreens,
    );
  }
}
