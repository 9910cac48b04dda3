import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { testDatabase } from '../support/database';
import { testFile } from '../support/files';

const bench = async (db, ...flags) =>
  (await promisify(execFile)(process.execPath, ['dist/bin/pgsluice.js', 'bench', '--db', db.url, ...flags])).stdout;
const leftovers = (db) =>
  db.rows(`select relname from pg_class where relname like 'bench%' union all select id from pgsluice.loads`);

test('ranks what the config and the flags ask for, writes and reads, and leaves nothing', async () => {
  const db = await testDatabase();
  const config = testFile(
    'bench: { dataset: text, rows: [50, 120], methods: [batch, copy], batchSizes: [10], workers: [9] }',
    'bench.yaml',
  );
  const { results } = JSON.parse(await bench(db, '--config', config, '--workers', '2', '--json'));
  expect(results.map(({ rows }) => rows)).toEqual([50, 120]);
  for (const { writes, reads, adopt } of results) {
    expect(writes.map(({ settings }) => settings)).toEqual(
      expect.arrayContaining([
        { method: 'batch', batchSize: 10 },
        expect.objectContaining({ method: 'copy', workers: 2 }),
      ]),
    );
    expect(writes[0].seconds).toBeLessThanOrEqual(writes[1].seconds);
    expect([adopt, writes[1].speedUp]).toEqual([writes[0].settings, 1]);
    expect(reads.map(({ settings }) => settings.format).sort()).toEqual(['csv', 'parquet']);
  }
  expect(await leftovers(db)).toEqual([]);
});

test("takes the user's own file, and touches neither the model table nor its sequence", async () => {
  const db = await testDatabase('create table t (id serial primary key, v text)');
  const flags = ['--file', testFile('v\na\nb\n'), '--methods', 'insert', '--no-reads'];
  expect(await bench(db, ...flags, '--like', 't')).toMatch(/2 rows.*method insert.*give the job:\n {2}method: insert/s);
  expect(await bench(db, ...flags)).toContain('2 rows');
  expect(await db.rows('select (select count(*)::int from t), is_called from t_id_seq')).toEqual([[0, false]]);
  expect(await leftovers(db)).toEqual([]);
});
