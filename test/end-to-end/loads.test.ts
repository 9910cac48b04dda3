import { gzipSync } from 'node:zlib';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, test } from 'vitest';
import { jobsNamed, notes, reportOf, toCsv, useStack } from './test-stack';

const METHODS = ['insert', 'batch', 'parallel-batch', 'copy', 'aws-s3'];
const MODES = ['append', 'upsert', 'insert-new', 'replace'];
const chunked = { chunkSize: '4KiB', workers: 3 };
const combinations = METHODS.flatMap((method) =>
  MODES.map((mode) => [method, mode, `${method}_${mode}`.replaceAll('-', '_')]),
);
const jobs = jobsNamed({
  ...Object.fromEntries(combinations.map(([method, mode, name]) => [name, { method, mode, ...chunked }])),
  plain: {},
  by_hand: {},
  odd_keys: {},
  quoted: { chunkSize: 997, workers: 3 },
  strict: { mode: 'replace', ...chunked },
  lenient: { maxRejects: 2, ...chunked },
  parquet: { chunkSize: '1KiB', workers: 3 },
  packed: chunked,
  dataset: { waitForSuccess: true },
  created: { table: 'brand_new', createTable: true },
});
const local = useStack({
  setupSql: Object.keys(jobs)
    .map((name) => `create table ${name} (id int primary key, note text, region text)`)
    .join(';'),
  options: () => ({ props: { jobs } }),
});
const upload = (key, body) => local.stack.upload(key, body);
const startByHand = (job, key) =>
  local.stack.finished(local.stack.start({ job, source: `s3://${local.stack.bucket}/${key}` }));

test('an upload becomes rows, a report in S3 and an event', async () => {
  const { aws, workBucket } = local.stack;
  const execution = await upload('plain/a.csv', toCsv(notes(1, 3)));
  const report = reportOf(execution);
  expect(report).toMatchObject({ status: 'loaded', job: 'plain', method: 'batch', rows: { read: 3, written: 3 } });
  expect(await local.rowsOf('plain')).toEqual(notes(1, 3));
  expect(JSON.parse(await aws.get(workBucket, `reports/loads/${execution.name}.json`)).report).toEqual(report);
  expect(JSON.parse(aws.events.at(-1).Detail).report).toEqual(report);
});

test('markers, hidden files and other folders start nothing', async () => {
  for (const key of ['plain/_SUCCESS', 'plain/.a.csv.crc', 'plain/_temporary/a.csv', 'plainer/a.csv']) {
    expect(await upload(key, toCsv(notes(9, 9)))).toBeUndefined();
  }
});

test('an execution started by hand loads an object or a prefix, once', async () => {
  await local.stack.put('by_hand/one.csv', toCsv(notes(1, 1)));
  await local.stack.put('by_hand/day/a.csv', toCsv(notes(2, 3)));
  await local.stack.put('by_hand/day/late/b.csv', toCsv(notes(4, 5)));
  await local.stack.put('by_hand/daybreak.csv', toCsv(notes(6, 6)));
  expect(reportOf(await startByHand('by_hand', 'by_hand/one.csv'))).toMatchObject({ status: 'loaded', objects: 1 });
  expect(reportOf(await startByHand('by_hand', 'by_hand/day/'))).toMatchObject({ status: 'loaded', objects: 2 });
  expect(reportOf(await startByHand('by_hand', 'by_hand/day/'))).toMatchObject({ status: 'already-loaded' });
  expect(await local.rowsOf('by_hand')).toEqual(notes(1, 5));
});

test.each([
  ['another prefix', (bucket) => ({ job: 'by_hand', source: `s3://${bucket}/plain/a.csv` })],
  ['a longer prefix', (bucket) => ({ job: 'by_hand', source: `s3://${bucket}/by_hand_not/a.csv` })],
  ['another bucket', () => ({ job: 'by_hand', source: 's3://other/by_hand/a.csv' })],
  ['a local path', () => ({ job: 'by_hand', source: 'deployment.json' })],
  ['an unknown job', (bucket) => ({ job: 'constructor', source: `s3://${bucket}/by_hand/one.csv` })],
  ['no source', () => ({ job: 'by_hand' })],
])('input that names %s is refused unread', async (_what, input) => {
  const { aws, bucket, start, finished } = local.stack;
  const earlier = aws.calls.length;
  expect(await finished(start(input(bucket)))).toMatchObject({ status: 'FAILED', error: 'UsageError' });
  expect(aws.calls.slice(earlier).filter((call) => [bucket, 'other'].includes(call.bucket))).toEqual([]);
});

test('keys keep their spaces, plus signs and percent signs', async () => {
  const keys = ['a b.csv', 'a+b.csv', 'a%2Bb.csv', `it's "é" #1?.csv`];
  for (const [index, key] of keys.entries()) reportOf(await upload(`odd_keys/${key}`, toCsv(notes(index, index))));
  expect(await local.rowsOf('odd_keys')).toEqual(notes(0, 3));
});

test('cuts inside quotes and characters give the same rows', async () => {
  expect(reportOf(await upload('quoted/a.csv', toCsv(notes(1, 600)))).chunks).toBeGreaterThan(15);
  expect(await local.rowsOf('quoted')).toEqual(notes(1, 600));
});

test.each(combinations)('%s in mode %s', async (method, mode, table) => {
  const earlier = mode === 'append' ? 0 : 1;
  await local.database.query(`insert into ${table} values ($1, 'earlier'), (999, 'other')`, [earlier]);
  const report = reportOf(await upload(`${table}/a.csv`, toCsv(notes(1, 300))));
  expect(report).toMatchObject({ method, mode, rows: { read: 300, written: mode === 'insert-new' ? 299 : 300 } });
  expect(report.chunks).toBeGreaterThan(1);
  expect(await local.rowsOf(table)).toEqual(
    {
      append: [[0, 'earlier'], ...notes(1, 300), [999, 'other']],
      upsert: [...notes(1, 300), [999, 'other']],
      'insert-new': [[1, 'earlier'], ...notes(2, 300), [999, 'other']],
      replace: notes(1, 300),
    }[mode],
  );
  const imports = local.stack.aws.calls.filter(
    ({ caller, key }) => caller === 'database' && key.includes(report.loadId),
  );
  expect(imports.length > 0).toBe(method === 'aws-s3');
});

describe('bad rows', () => {
  // Each row takes three lines, so the bad one is on line 752.
  const withBadRow = toCsv([...notes(1, 250), ['oops', 'bad'], ...notes(251, 300)]);

  test('one fails the execution with its place and reason, and the table is unchanged', async () => {
    await local.database.query(`insert into strict values (1, 'earlier')`);
    const execution = await upload('strict/a.csv', withBadRow);
    expect(execution).toMatchObject({ status: 'FAILED', error: 'BadRowError' });
    for (const part of ['strict/a.csv', 'line 752', 'id', 'oops']) expect(execution.cause).toContain(part);
    expect(JSON.parse(local.stack.aws.events.at(-1).Detail).report).toMatchObject({ status: 'failed' });
    expect(await local.rowsOf('strict')).toEqual([[1, 'earlier']]);
  });

  test('those within the limit are kept in S3, and load once corrected', async () => {
    const { aws, workBucket } = local.stack;
    const report = reportOf(await upload('lenient/a.csv', withBadRow));
    expect(report.rows).toMatchObject({ read: 301, written: 300, rejected: 1 });
    const keys = await aws.keys(workBucket, report.rejects.replace(`s3://${workBucket}/`, ''));
    const texts = await Promise.all(keys.map(async (key) => String(await aws.get(workBucket, key))));
    expect(texts.join()).toContain('752');
    reportOf(
      await upload('lenient/fixed.csv', texts.find((text) => text.startsWith('id,note')).replace('oops', '301')),
    );
    expect(await local.rowsOf('lenient')).toEqual([...notes(1, 300), [301, 'bad']]);
  });
});

describe('formats', () => {
  test('Parquet is cut by row group', async () => {
    const rows = notes(1, 400);
    const columnData = [
      { name: 'id', type: 'INT32', data: rows.map(([id]) => id) },
      { name: 'note', type: 'STRING', data: rows.map(([, note]) => note) },
    ];
    const body = Buffer.from(parquetWriteBuffer({ columnData, rowGroupSize: 100 }));
    expect(reportOf(await upload('parquet/no-extension', body)).chunks).toBeGreaterThan(1);
    expect(await local.rowsOf('parquet')).toEqual(rows);
  });

  test('a gzipped object still fans out', async () => {
    expect(reportOf(await upload('packed/a.csv.gz', gzipSync(toCsv(notes(1, 1000))))).chunks).toBeGreaterThan(3);
    expect(await local.rowsOf('packed')).toEqual(notes(1, 1000));
  });

  test('a dataset waits for _SUCCESS, and its folders become columns', async () => {
    expect(await upload('dataset/run/region=north/part-0', '{"id":1,"note":"a"}{"id":2,"note":"b"}')).toBeUndefined();
    expect(await upload('dataset/run/region=a%2Fb+c/part-0', '{"id":3,"note":"c"}\n')).toBeUndefined();
    expect(await upload('dataset/run/_temporary/part-1', '{"id":4,"note":"d"}\n')).toBeUndefined();
    expect(reportOf(await upload('dataset/run/_SUCCESS', ''))).toMatchObject({ objects: 2 });
    expect(await local.database.rows('select id, region from dataset order by id')).toEqual([
      [1, 'north'],
      [2, 'north'],
      [3, 'a/b+c'],
    ]);
  });

  test('createTable makes the table from the file', async () => {
    reportOf(await upload('created/a.csv', 'zip;count\n01234;5\n'));
    expect(await local.database.rows('select zip, count::int + 1 from brand_new')).toEqual([['01234', 6]]);
  });
});
