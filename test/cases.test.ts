import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { METHODS } from '../lib/job/schema';
import { installAwsS3 } from './local-aws/aws-s3-stand-in';
import { testAws } from './local-aws/test-aws';
import { createDatabase } from './support/database';
import { loadPath, workTablesIn } from './support/load';

const CASES = join(__dirname, 'cases');
const asText = { getTypeParser: () => (value) => value };

let db;
beforeAll(async () => void (db = await createDatabase()));
afterAll(() => db.drop());

describe.each(readdirSync(CASES))('%s', (name) => {
  const folder = join(CASES, name);
  const { why, args, query, rows, error } = JSON.parse(readFileSync(join(folder, 'case.json'), 'utf8'));
  const input = join(
    folder,
    readdirSync(folder).find((file) => file.startsWith('input.')),
  );
  const flag = (name) => (args.includes(name) ? args[args.indexOf(name) + 1] : undefined);

  test.for(METHODS)(`by %s: ${why}`, async (method) => {
    const aws = method === 'aws-s3' ? await testAws({ buckets: ['work'] }) : undefined;
    for (const chunkSize of [undefined, '4KiB']) {
      await db.query(
        'drop schema if exists public, aws_s3, aws_commons, aws_s3_stand_in cascade; create schema public',
      );
      await db.query(readFileSync(join(folder, 'schema.sql'), 'utf8'));
      if (aws) await installAwsS3(db.url, aws.endpoint);
      const workFolder = aws && 's3://work/';
      const report = await loadPath(db, input, {
        method,
        chunkSize,
        workFolder,
        mode: flag('--mode'),
        key: flag('--key')?.split(','),
      });

      if (error) expect(report.error.message).toMatch(new RegExp(error, 'i'));
      else expect(report).toMatchObject({ status: 'loaded', method, error: undefined });
      expect((await db.query({ text: query, rowMode: 'array', types: asText })).rows).toEqual(rows);
      expect(await workTablesIn(db)).toEqual([]);
      if (aws) expect(await aws.keys('work')).toEqual([]);
    }
  });
});
