import type { Job } from '../../job/job';
import type { TableName } from '../../job/table-name';
import { identifier, literal, relation } from '../quote';
import { collated, createWorkTableSql } from '../staging';
import { EXPRESSION_FAULTS, GAVE_UP, orElse, setAside, walk, WITHIN_STRETCH } from './bad-rows';
import { qualityNames } from './expressions';
import type { Step } from './select';
import { OWN, type Shape } from './shape';
import type { Output } from './target';

export interface Shaping {
  readonly job: Job;
  readonly loadId: string;
  readonly shape: Shape;
  readonly outputs: readonly Output[];
  readonly stage: TableName;
  readonly shaped: TableName;
}

const asStored = ({ column, source }: Output) => `${identifier(source)}::${column.type.unlimited}`;

/** The one statement that computes every column. Its assignment to the shaped table checks lengths and precision. */
function insertShaped({ job, shape, outputs, shaped }: Shaping, from: string, steps = shape.steps): string {
  const quality = qualityNames(job);
  const own = (name: string, isComputed: unknown) => (isComputed ? identifier(name) : 'null');
  const values = [
    ...outputs.map(asStored),
    identifier(OWN.place),
    identifier(OWN.original),
    own(OWN.deletes, job.deleteWhen),
    own(
      OWN.rejectedBy,
      job.rules?.some((rule) => rule.reject),
    ),
    own(quality.flag, job.rules?.length),
    own(quality.issues, job.rules?.length),
  ];
  return `insert into ${relation(shaped)}\nselect ${values.join(', ')}\nfrom (${shape.select(from, steps)}) as computed;`;
}

/** Finds what fails on the one row in hand, by computing each step alone on top of those before it. */
function explainFault({ shape, outputs, shaped }: Shaping, from: string, steps: readonly Step[]): string {
  const isRule = (step: Step) => /^(rules|quality)(\.|$)/.test(step.field) && step.field !== step.name;
  const blame = (field: string | undefined, column?: string) =>
    `tally.detail := ${literal(field ? `${field}: ` : '')}; tally.blamed := ${literal(column)};`;
  const stepProbes = steps.flatMap((step, index) => {
    if (step.field === 'rules' || step.field === 'quality') return [];
    const select = shape.select(from, [...steps.slice(0, index).filter((earlier) => !isRule(earlier)), step]);
    const field = step.field === step.name ? undefined : step.field;
    return `${blame(field, step.column)}\nperform ${step.name ? identifier(step.name) : ''} from (${select}) as computed;`;
  });
  const beforeRules = shape.select(
    from,
    steps.filter((step) => !isRule(step)),
  );
  const isComputed = ({ source }: Output) => steps.some((step) => step.name === source && !isRule(step));
  const storeProbes = outputs.flatMap((output, index) =>
    isComputed(output)
      ? `${blame(undefined, output.column.name)}\ninsert into ${relation(shaped)} (c${index + 1}) select ${asStored(output)} from (${beforeRules}) as computed;`
      : [],
  );
  const probes = [
    ...stepProbes,
    ...storeProbes,
    blame(undefined),
    `raise data_exception using message = tally.reason;`,
  ];
  return `tally.reason := sqlerrm;\n${orElse(probes.join('\n'), 'tally.reason := tally.detail || sqlerrm;', EXPRESSION_FAULTS)}`;
}

/** Fills the shaped table from the stage. A row on which an expression fails is set aside. */
export function shapingSql(shaping: Shaping): { main: string; script: string } {
  const { job, loadId, shape, outputs, stage, shaped } = shaping;
  const types = outputs.map(({ column }) => collated(column.type.base, column.collation));
  const main = insertShaped(shaping, `${relation(stage)} s`);

  const stretch = `${relation(stage)} s where ${WITHIN_STRETCH}`;
  const rowSteps = shape.steps.map((step) => (step.isWindow ? { ...step, sql: 'false' } : step));
  const attempt = insertShaped(shaping, stretch, rowSteps);
  const explain = explainFault(shaping, stretch, rowSteps);
  const rowByRow = walk(
    loadId,
    { from: relation(stage), where: 'true' },
    { attempt, explain, faults: EXPRESSION_FAULTS },
  );
  const withOutliers = shape.steps.some((step) => step.isWindow) ? `\ntruncate ${relation(shaped)};\n${main}` : '';

  const script = [
    createWorkTableSql(shaped, types, ['deletes boolean', 'rejected_by text', 'flag text', 'issues text']),
    orElse(main, rowByRow + withOutliers, EXPRESSION_FAULTS),
    ...shape.steps.flatMap(({ repeatedKey, field }) =>
      repeatedKey
        ? `if exists (${repeatedKey}) then raise sqlstate '${GAVE_UP.unsafe}' using message = ${literal(`${field}: a key is there twice`)}; end if;`
        : [],
    ),
  ];
  if (job.rules?.length) {
    script.push(
      `tally.quality := (select jsonb_agg(q) from (select flag, issues, count(*) as rows from ${relation(shaped)} group by 1, 2) q);`,
    );
  }
  if (job.rules?.some((rule) => rule.reject)) {
    const byRule = {
      condition: 's.rejected_by is not null',
      column: 'null',
      reason: `'rule ' || s.rejected_by || ' fired'`,
    };
    script.push(setAside(loadId, { from: relation(shaped), where: 'true' }, byRule));
  }
  return { main, script: script.join('\n') };
}
