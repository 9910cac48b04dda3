// What only a deployment would otherwise show: metrics that nothing emits, and calls with no route or permission.
import { aws_sns as sns } from 'aws-cdk-lib';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { PgsluiceStack } from '../../lib/cdk/stack';
import { deniedCalls, isAllowed } from '../local-aws/permissions';
import { synthesize } from '../local-aws/template';
import { jobsNamed, notes, reportOf, toCsv, useStack } from './test-stack';

const jobs = jobsNamed({
  notes: { method: 'aws-s3', chunkSize: '4KiB', workers: 2, maxRejects: 1 },
  reloaded: { waitForSuccess: true, mode: 'replace' },
});
const exports = {
  parquet: { table: 'notes', to: 'exported/parquet/', partitions: 3 },
  csv: { query: 'select * from notes', to: 'exported/csv/', format: 'csv', schedule: 'rate(1 day)', overwrite: true },
  direct: { table: 'notes', to: 'exported/direct/', format: 'csv', method: 'aws-s3', partitions: 2 },
  broken: { table: 'absent', to: 'exported/broken/' },
};
const local = useStack({
  setupSql: 'create table notes (id int primary key, note text); create table reloaded (like notes)',
  options: () => ({ props: (stack) => ({ jobs, exports, alarmTopic: new sns.Topic(stack, 'Alarms') }) }),
});
const rows = notes(1, 400);
const runs = {};

beforeAll(async () => {
  const { upload, start, finished, fireSchedule, outputs } = local.stack;
  const runExport = (job) => finished(start({ job }, outputs.LoaderExportStateMachineArn));
  runs.load = reportOf(await upload('notes/good.csv', toCsv([...rows, ['oops', '']])));
  runs.failedLoad = await upload(
    'notes/bad.csv',
    toCsv([
      ['oops', ''],
      ['again', ''],
    ]),
  );
  runs.parquet = await runExport('parquet');
  runs.csv = await finished((await fireSchedule('Schedule-csv'))[0].executionArn);
  runs.direct = await runExport('direct');
  runs.broken = await runExport('broken');
  await fireSchedule('Sweep');
});

describe('the export state machine', () => {
  test.each(['parquet', 'csv', 'direct'])('the files of job %s load back as the same rows', async (job) => {
    const { aws, put, start, finished, bucket } = local.stack;
    expect(reportOf(runs[job])).toMatchObject({ status: 'exported', method: exports[job].method ?? 'copy', rows: 400 });
    await local.database.query('truncate reloaded');
    for (const key of await aws.keys(bucket, `exported/${job}/`))
      await put(`reloaded/${key}`, await aws.get(bucket, key));
    reportOf(await finished(start({ job: 'reloaded', source: `s3://${bucket}/reloaded/exported/${job}/` })));
    expect(await local.rowsOf('reloaded')).toEqual(rows);
  });

  test('fails with the real error and leaves nothing', async () => {
    expect(runs.broken).toMatchObject({ status: 'FAILED', cause: expect.stringContaining('absent') });
    expect(await local.stack.aws.keys(local.stack.bucket, 'exported/broken/')).toEqual([]);
  });
});

describe('metrics', () => {
  const metricLines = () =>
    local.stack.worker.logs.filter((line) => line.includes('_aws')).map((line) => JSON.parse(line));
  const seriesName = (namespace, metric, dimensions, loader) =>
    `${namespace} ${metric} by ${dimensions.toSorted()} of ${loader}`;

  test('every line is valid embedded metric format', () => {
    expect(new Set(metricLines().map(({ event }) => event))).toEqual(new Set(['chunk', 'load', 'export', 'error']));
    for (const line of metricLines()) {
      expect(line._aws.Timestamp).toBeGreaterThan(Date.UTC(2020));
      for (const { Dimensions, Metrics } of line._aws.CloudWatchMetrics) {
        for (const dimension of Dimensions.flat()) expect(line[dimension], dimension).toMatch(/^[ -~]{1,1024}$/);
        for (const { Name, Unit } of Metrics) {
          expect(line[Name], Name).toBeTypeOf('number');
          expect(Unit).toMatch(/^(Count|Bytes|Seconds|Percent|None|Count\/Second)$/);
        }
      }
    }
  });

  test('each chunk and each load has one line, and they add up', () => {
    const linesOf = (event) => metricLines().filter((line) => line.event === event && line.loadId === runs.load.loadId);
    expect(linesOf('load')).toMatchObject([{ Job: 'notes', Method: 'aws-s3', RowsWritten: 400, RowsRejected: 1 }]);
    expect(linesOf('chunk').length).toBe(runs.load.chunks);
    expect(linesOf('chunk').reduce((sum, line) => sum + line.ChunkRowsWritten, 0)).toBe(400);
    expect(runs.failedLoad.status).toBe('FAILED');
    expect(metricLines().filter(({ LoadFailed }) => LoadFailed === 1)).toHaveLength(1);
  });

  test('the dashboard and the alarms read only what the handlers emit, with the same dimensions', () => {
    const { template } = local.stack;
    const emitted = metricLines().flatMap((line) =>
      line._aws.CloudWatchMetrics.flatMap(({ Namespace, Dimensions, Metrics }) =>
        Metrics.flatMap(({ Name }) =>
          Dimensions.map((dimensions) => seriesName(Namespace, Name, dimensions, line.Loader)),
        ),
      ),
    );
    const { widgets } = JSON.parse(template.ofType('AWS::CloudWatch::Dashboard')[0].properties.DashboardBody);
    const graphed = widgets.flatMap(({ properties }) => properties.metrics).map(([first]) => first);
    const searched = graphed
      .filter(({ expression }) => expression)
      .map(({ expression }) => {
        const [, namespace, dimensions, loader, metric] = /\{([^,]+),(.+)\} Loader="(.+)" MetricName="(\w+)"/.exec(
          expression,
        );
        return seriesName(namespace, metric, dimensions.split(','), loader);
      });
    expect(searched.length).toBeGreaterThan(10);
    expect(searched.filter((series) => !emitted.includes(series))).toEqual([]);

    // All the rest are the services' own metrics.
    const alarmed = JSON.stringify(template.ofType('AWS::CloudWatch::Alarm')).match(/(?<="Namespace":")[^"]+/g);
    const namespaces = [...graphed.filter((first) => typeof first === 'string'), ...alarmed];
    expect(new Set(namespaces)).toEqual(new Set(['AWS/States', 'AWS/Lambda', 'AWS/SQS']));
  });
});

describe('the calls that the handlers made', () => {
  test('are allowed by their roles, which allow no read outside a prefix', () => {
    const { aws, template, worker, trigger, bucket } = local.stack;
    expect(deniedCalls(template, aws.calls)).toEqual([]);
    const read = aws.calls.find(
      (call) => call.caller === worker.id && call.operation === 'GetObject' && call.bucket === bucket,
    );
    const others = [
      { ...read, caller: trigger.id },
      { ...read, resources: [`arn:aws:s3:::${bucket}/private/a.csv`] },
    ];
    expect(deniedCalls(template, others)).toHaveLength(2);
  });

  test("have a route and, for the database's, a permission in the complete stack", () => {
    const complete = synthesize((app) => new PgsluiceStack(app, { jobs, exports }, '.'));
    onTestFinished(complete.remove);
    const propertiesOf = (type) => complete.ofType(type).map(({ properties }) => properties);
    const routeTableOf = (subnet) =>
      propertiesOf('AWS::EC2::SubnetRouteTableAssociation').find(({ SubnetId }) => SubnetId === subnet).RouteTableId;
    const hasRoute = (service, subnet) =>
      propertiesOf('AWS::EC2::VPCEndpoint')
        .filter(({ ServiceName }) => ServiceName.endsWith(`.${service}`))
        .some(
          ({ RouteTableIds, PrivateDnsEnabled }) => PrivateDnsEnabled || RouteTableIds?.includes(routeTableOf(subnet)),
        );
    const subnetsOf = new Map(
      complete.ofType('AWS::Lambda::Function').map(({ id, properties }) => [id, properties.VpcConfig?.SubnetIds]),
    );
    subnetsOf.set('database', propertiesOf('AWS::RDS::DBSubnetGroup')[0].SubnetIds);

    const fromVpc = local.stack.aws.calls.filter(({ caller }) => subnetsOf.get(caller));
    expect(new Set(fromVpc.map(({ caller }) => caller))).toEqual(new Set([local.stack.worker.id, 'database']));
    expect(
      fromVpc.filter(({ caller, service }) => !subnetsOf.get(caller).every((subnet) => hasRoute(service, subnet))),
    ).toEqual([]);

    const roles = propertiesOf('AWS::RDS::DBCluster')[0].AssociatedRoles;
    for (const [feature, action] of Object.entries({ s3Import: 's3:GetObject', s3Export: 's3:PutObject' })) {
      const { RoleArn } = roles.find(({ FeatureName }) => FeatureName === feature);
      const calls = fromVpc.filter((call) => call.caller === 'database' && call.action === action);
      expect(new Set(calls.map((call) => isAllowed(complete, RoleArn, call))), feature).toEqual(new Set([true]));
    }
  });
});
