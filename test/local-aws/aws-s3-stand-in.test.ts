import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { testDatabase } from '../support/database';
import { installAwsS3 } from './aws-s3-stand-in';
import { testAws } from './test-aws';

async function setUp() {
  const aws = await testAws({ buckets: ['data'] });
  const database = await testDatabase('create table t (id int, name text)');
  await installAwsS3(database.url, aws.endpoint);
  const sql = `select aws_s3.table_import_from_s3('public.t', 'id,name', $2, aws_commons.create_s3_uri('data', $1, 'us-east-1'))`;
  const importKey = async (key, options = '(format csv)') => (await database.rows(sql, [key, options]))[0][0];
  return { aws, database, importKey };
}

test('imports an object, whatever its key holds, and answers in the documented words', async () => {
  const { aws, database, importKey } = await setUp();
  const key = `in/it's a+b "c" $HOME; 100% é.csv`;
  await aws.put('data', key, '1,a\n2,b\n');
  expect(await importKey(key)).toBe(`2 rows imported into relation "public.t" from file ${key} of 8 bytes`);
  await aws.put('data', 'plain', '3|c\n');
  await database.query(`select aws_s3.table_import_from_s3('t', '', $$DELIMITER '|'$$, 'data', 'plain', 'us-east-1')`);
  expect(await database.rows('table t')).toEqual([
    [1, 'a'],
    [2, 'b'],
    [3, 'c'],
  ]);
  expect(aws.calls.at(-1)).toMatchObject({ caller: 'database', action: 's3:GetObject', key: 'plain' });
});

test('unpacks gzip only under Content-Encoding', async () => {
  const { aws, importKey } = await setUp();
  await aws.put('data', 'bare.gz', gzipSync('1,a\n'));
  await aws.put('data', 'marked', gzipSync('1,a\n'), { ContentEncoding: 'gzip' });
  await expect(importKey('bare.gz')).rejects.toMatchObject({ code: '22021' });
  expect(await importKey('marked')).toMatch(/^1 rows/);
});

test('a missing, empty, denied, cut or bad object imports nothing', async () => {
  const { aws, database, importKey } = await setUp();
  await aws.put('data', 'empty', '');
  await aws.put('data', 'good', '1,a\n2,b\n');
  await aws.put('data', 'bad', `1,a\nx,b\n${'3,c\n'.repeat(100_000)}`);
  await expect(importKey('missing', '(format binary)')).rejects.toThrow('HTTP 404');
  await expect(importKey('empty')).rejects.toThrow('HTTP 416');
  await expect(importKey('bad')).rejects.toMatchObject({ code: '22P02', where: expect.stringContaining('line 2') });
  aws.faults.fail({ caller: 'database' }, { status: 403, code: 'AccessDenied' });
  await expect(importKey('good')).rejects.toThrow('HTTP 403. Permission denied');
  aws.faults.fail({ caller: 'database' }, { code: 'CredentialsUnavailable' });
  await expect(importKey('good')).rejects.toThrow('unable to access credentials');
  aws.faults.truncate({ caller: 'database' }, { afterBytes: 4 });
  await expect(importKey('good')).rejects.toThrow('Amazon S3 client returned');
  expect(await database.rows('table t')).toEqual([]);
});

test('an ordinary role needs the documented grants and its own rights on the table', async () => {
  const { aws, database, importKey } = await setUp();
  const role = `${database.name}_loader`;
  const grant = (what) => database.query(`reset role; grant ${what} to ${role}; set role ${role}`);
  await aws.put('data', 'good', '1,a\n');
  await database.query(`create role ${role}`);
  await grant('usage on schema aws_s3');
  await expect(importKey('good')).rejects.toThrow('permission denied for function');
  await grant('execute on all functions in schema aws_s3');
  await expect(importKey('good')).rejects.toThrow('permission denied for table');
  await grant('insert on t');
  expect(await importKey('good')).toMatch(/^1 rows/);
  await expect(database.query(`select aws_s3.query_export_to_s3('table t', 'data', 'out')`)).rejects.toThrow(
    'permission denied for table',
  );
});

test('exports a query in a read-only transaction, and nothing if it fails', async () => {
  const { aws, database } = await setUp();
  const sql = `select * from aws_s3.query_export_to_s3($1, aws_commons.create_s3_uri('data', $2, ''), options := 'format csv, header')`;
  await database.query('set default_transaction_read_only = on');
  expect(await database.rows(sql, ['select generate_series(1, 2) as n', 'out'])).toEqual([['2', '1', '6']]);
  expect(String(await aws.get('data', 'out'))).toBe('n\n1\n2\n');
  await expect(database.rows(sql, ['select 1 / (2 - generate_series(1, 2))', 'failed'])).rejects.toThrow('by zero');
  expect(await aws.keys('data')).toEqual(['out']);
});
